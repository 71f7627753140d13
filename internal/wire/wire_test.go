package wire

import (
	"encoding/json"
	"net/url"
	"strings"
	"testing"
	"time"
)

func TestNamesBecomeOneTopicLevelAndOneFileName(t *testing.T) {
	for _, name := range []string{"pond", "a/b", "+", "#", "..", "café, \"north\"", "50%", "a.b *>", "$SYS"} {
		escaped := Escape(name)
		if back, err := url.PathUnescape(escaped); back != name || err != nil || strings.ContainsAny(escaped, `/+#.*>$ "\`) {
			t.Errorf("%q became %q", name, escaped)
		}
	}
	if longest := "gateway-" + Escape(strings.Repeat("#", MaxNameLength)); len(longest) > 255 {
		t.Errorf("the longest name makes a file name of %d bytes", len(longest))
	}
}

// Programs are written against these keys.
func TestPacketsAsJSON(t *testing.T) {
	packet := Packet{
		Message{Kind: Answer, Outcome: Hit, Sensor: 3, Gateway: 1, Peer: 2, ID: 7, Value: 21.5, Sampled: time.Second},
		Spent{Gateway: 5},
	}
	const want = `{"kind":"answer","outcome":"hit","sensor":3,"gateway":1,"peer":2,"id":7,"value":21.5,"sampled_ns":1000000000,"spent":{"gateway_ns":5}}`
	if got, err := json.Marshal(&packet); string(got) != want || err != nil {
		t.Errorf("got %s, %v", got, err)
	}
}
