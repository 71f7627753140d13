package source

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"net/url"
	"strings"

	"testbed/internal/lab"
	"testbed/internal/textfile"
)

// hideSecrets wraps the transport of a source that has secrets, a password or a token.
func hideSecrets(t transport, spec *lab.Source, secrets []string) transport {
	// A shorter one could be a part of a reading.
	const shortest = 6
	if token, err := textfile.Read(string(spec.TokenFile)); err == nil {
		secrets = append(secrets, strings.TrimSpace(string(token)))
	}
	var pairs []string
	for _, secret := range secrets {
		if len(secret) < shortest {
			continue
		}
		for _, spelling := range spellings(secret) {
			pairs = append(pairs, spelling, lab.LeftOut)
		}
	}
	if len(pairs) == 0 {
		return t
	}
	return hiding{t, strings.NewReplacer(pairs...)}
}

// basicCredentials is a login as HTTP's Authorization header carries it.
func basicCredentials(username, password string) string {
	return base64.StdEncoding.EncodeToString([]byte(username + ":" + password))
}

// spellings lists how a server may repeat a text: as it is, as in a URL, and as in JSON.
func spellings(text string) []string {
	inQuery := url.QueryEscape(text)
	quoted, _ := json.Marshal(text) // a string cannot fail
	return []string{text, inQuery, strings.ReplaceAll(inQuery, "+", "%20"), string(quoted[1 : len(quoted)-1]), strings.ReplaceAll(text, "/", `\/`)}
}

// hiding is a transport whose answers and errors hold none of the source's secrets.
// A server may repeat the request, and its answer goes to logs, gateways and clients.
type hiding struct {
	transport
	hide *strings.Replacer
}

func (t hiding) get(ctx context.Context) (payload, error) {
	answer, err := t.transport.get(ctx)
	if len(answer.data) <= maxPayload { // one that was cut off must stay too long
		answer.data = []byte(t.hide.Replace(string(answer.data)))
	}
	if err != nil {
		err = hiddenError{err, t.hide.Replace(err.Error())}
	}
	return answer, err
}

// hiddenError is an error with another text.
type hiddenError struct {
	cause error
	text  string
}

func (e hiddenError) Error() string { return e.text }
func (e hiddenError) Unwrap() error { return e.cause }
