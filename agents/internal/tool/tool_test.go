package tool

import (
	"path/filepath"
	"strings"
	"testing"

	"testbed/internal/install"
	"testbed/internal/testkit"
)

func TestAProgramNamedByItsPathGetsACureThatWorks(t *testing.T) {
	t.Setenv("USER", install.ServiceUser)
	dir := t.TempDir()
	for program, want := range map[string]string{
		testkit.WriteFile(t, dir, "pdu", "#!/bin/sh\n"): "make it executable",
		filepath.Join(dir, "absent"):                    "correct the path",
		"/home/absent/pdu":                              "service cannot see",
		"./absent":                                      "give its full path",
		"absent-from-every-host":                        "put it in /usr/local/bin",
	} {
		if _, err := Find(program, ""); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %q", program, err, want)
		}
	}
}
