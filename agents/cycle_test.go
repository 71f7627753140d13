package agents_test

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"sync"
	"testing"
	"time"

	"testbed/agents/internal/port"
	"testbed/internal/testkit"
	"testbed/internal/wire"
)

func TestRealTimeASilentSourceIsABoardThatIsOff(t *testing.T) {
	r := newRack(t)
	off := r.path("off")
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		if _, err := os.Stat(off); err == nil {
			<-request.Context().Done()
			return
		}
		fmt.Fprint(w, 1)
	}))
	t.Cleanup(server.Close)
	r.profile("kit", "")
	r.serve(fmt.Sprintf("{name = 'b', profile = 'kit', port = %q, source.url = %q, power = {kind = 'command', on = [%q, %q], off = [%q, %q]}}",
		r.printer(100*time.Millisecond, func(int) string { return "log\n" }), server.URL, testkit.Tool(t, "rm"), off, testkit.Tool(t, "touch"), off))
	r.awaitReady("b")
	_, err := r.power("b", wire.PowerCycle)
	testkit.Must(t, err)
}

func TestRealTimeOneMissedRequestIsNoPowerCut(t *testing.T) {
	r := newRack(t)
	off := r.path("off")
	pty, err := port.NewPty()
	testkit.Must(t, err)
	var answering sync.WaitGroup
	t.Cleanup(func() { testkit.Must(t, pty.Close()); answering.Wait() })
	answering.Go(func() {
		// It misses the second request after the switch was told to cut; the first is the greeting.
		sinceCut := 0
		for lines := bufio.NewScanner(pty); lines.Scan(); {
			if _, err := os.Stat(off); err == nil {
				sinceCut++
			}
			if sinceCut == 2 {
				continue
			}
			if _, err := io.WriteString(pty, "1\n"); err != nil {
				return
			}
		}
	})
	r.profile("own", `protocol = {request = "get\n", reply = '^(\d+)'}`)
	r.serve(fmt.Sprintf("{name = 'b', profile = 'own', port = %q, power = {kind = 'command', on = ['true'], off = [%q, %q]}}", pty.Path, testkit.Tool(t, "touch"), off))
	r.awaitReady("b")
	_, err = r.power("b", wire.PowerCycle)
	refused(t, err, "still answered while switched off")
}
