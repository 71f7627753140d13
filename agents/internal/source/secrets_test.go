package source

import (
	"fmt"
	"net/http"
	"testing"

	"testbed/internal/conf"
	"testbed/internal/lab"
	"testbed/internal/testkit"
)

func TestAPasswordThatAServerRepeatsIsLeftOut(t *testing.T) {
	address := serve(t, func(w http.ResponseWriter, r *http.Request) {
		_, password, _ := r.BasicAuth()
		fmt.Fprint(w, r.Header.Get("Authorization"), " is ", password)
	})
	path := testkit.WriteFile(t, t.TempDir(), "password", "open-sesame\n")
	d, ctx := start(t, lab.Source{URL: address, Username: "me", PasswordFile: conf.Path(path)}, onDemand)
	reading, err := d.Read(ctx)
	testkit.Must(t, err)
	if want := "Basic " + lab.LeftOut + " is " + lab.LeftOut; reading.Body != want {
		t.Errorf("the reading is %q, want %q", reading.Body, want)
	}
}
