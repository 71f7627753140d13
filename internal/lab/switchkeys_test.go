package lab

import (
	"strings"
	"testing"

	"testbed/internal/conf"
)

func TestAPasswordInASwitchCommandIsLeftOutAndRestored(t *testing.T) {
	for arguments, warnings := range map[string]int{
		`"http://admin:hun@ter2@pdu/outlet?3=on"`:        1,
		`"http://pdu/cm?password=ter2&cmnd=on"`:          1,
		`"-u", "admin:ter2", "http://pdu/on"`:            1,
		`"--password", "ter2", "--token=ter2", "outlet"`: 2,
		`"--anyauth", "http://pdu:8080/on", "-u", "3"`:   0,
	} {
		root, err := conf.Parse("lab.toml", []byte("[[boards]]\npower.off = ['pdu', "+arguments+"]\n"))
		if err != nil {
			t.Fatal(err)
		}
		stored := WithoutKeys(root)
		if found := KeyWarnings(root); len(found) != warnings || strings.Contains(string(stored.Document()), "ter2") {
			t.Errorf("%s gives the warnings %v and the copy\n%s", arguments, found, stored.Document())
		}
		if restored := RestoreKeys(stored, root).Document(); string(restored) != string(root.Document()) {
			t.Errorf("%s is restored as\n%s", arguments, restored)
		}
	}
}
