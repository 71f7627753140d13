package lab

import (
	"fmt"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"testbed/internal/conf"
	"testbed/internal/problem"
	"testbed/internal/textfile"
)

// LeftOut stands for a key in a result folder's copy of a lab file, and in what a source answers.
const LeftOut = "KEY-LEFT-OUT"

var (
	secretName  = regexp.MustCompile(`^[A-Za-z][\w-]*$`)
	placeholder = regexp.MustCompile(`\{[A-Za-z][\w-]*\}`)
	// keyName is a parameter or header that usually holds a key.
	keyName = regexp.MustCompile(`(?i)key|token|secret|pass|pwd|auth|cred|cookie|session|appid|app[_-]id|signature|^(sig|code|k)$`)
	// word is a run of the characters of which keys are made.
	word = regexp.MustCompile(`[A-Za-z0-9]{16,}|[0-9A-Fa-f]{8}(-[0-9A-Fa-f]{4}){3}-[0-9A-Fa-f]{12}`)
)

// placeholders lists the spellings of a secret's placeholder. An OpenAPI parameter escapes the braces.
func placeholders(name string) []string { return []string{"{" + name + "}", "%7B" + name + "%7D"} }

// secrets checks that each of a source's secrets has a place.
func (c *checker) secrets(path string, s *Source) {
	written := strings.Join(slices.Concat([]string{s.URL}, slices.Collect(maps.Values(s.Headers)), slices.Collect(maps.Values(s.Parameters))), " ")
	for _, name := range slices.Sorted(maps.Keys(s.Secrets)) {
		if !secretName.MatchString(name) {
			c.failf(path+".secrets", "the name %.40q is invalid; start with a letter, and use letters, digits, - and _", name)
		} else if !strings.Contains(written, "{"+name+"}") {
			c.failf(path+".secrets", "%q is not used; write {%s} where it belongs in url, headers or parameters", name, name)
		}
	}
	for _, found := range placeholder.FindAllString(written, -1) {
		if _, known := s.Secrets[strings.Trim(found, "{}")]; !known && len(s.Secrets) > 0 && s.OpenAPI == "" {
			c.failf(path+".secrets", "has no file for %s; add one", found)
		}
	}
}

// WithSecrets returns the source with its secrets read and put in place, and those secrets.
func (s *Source) WithSecrets() (filled *Source, secrets []string, err error) {
	var inURL, inHeaders []string
	for name, path := range s.Secrets {
		content, err := textfile.Read(string(path))
		if err != nil {
			return nil, nil, err
		}
		secret := strings.TrimSpace(string(content))
		if secret == "" || strings.ContainsAny(secret, "\r\n") {
			return nil, nil, problem.At(string(path), 0, "is no key for the source %q; put the key alone on one line", s.Name)
		}
		escaped := strings.ReplaceAll(url.QueryEscape(secret), "+", "%20")
		for _, spelling := range placeholders(name) {
			inURL = append(inURL, spelling, escaped)
			inHeaders = append(inHeaders, spelling, secret)
		}
		secrets = append(secrets, secret)
	}
	filled = new(*s)
	filled.URL = strings.NewReplacer(inURL...).Replace(s.URL)
	filled.Headers = map[string]string{}
	missing := strings.Contains(s.URL, LeftOut)
	for name, value := range s.Headers {
		filled.Headers[name] = strings.NewReplacer(inHeaders...).Replace(value)
		missing = missing || strings.Contains(value, LeftOut)
	}
	if missing {
		return nil, nil, fmt.Errorf("the key of the source %q was left out of this copy of the lab file; give the original with --lab", s.Name)
	}
	return filled, secrets, nil
}

// writtenKey is a value of a lab file that seems to hold a key.
type writtenKey struct {
	path    string
	node    *conf.Node
	without string
	cure    string
}

// writtenKeys finds the keys that are written into the sources and the switches of a lab file.
func writtenKeys(root *conf.Node) (found []writtenKey) {
	const cure = `write {NAME} in its place, and add secrets = { NAME = "FILE" }`
	note := func(path string, node *conf.Node, without string) {
		if without != node.Text() {
			found = append(found, writtenKey{path, node, without, cure})
		}
	}
	for _, path := range sourcePaths(root) {
		if address := root.Find(path + ".url"); address != nil {
			note(path+".url", address, urlWithoutKeys(address.Text()))
		}
		for _, key := range []string{".headers", ".parameters"} {
			table := root.Find(path + key)
			if table == nil {
				continue
			}
			for _, name := range table.Keys {
				note(path+key+"."+name, table.Fields[name], withoutKey(name, table.Fields[name].Text()))
			}
		}
	}
	return append(found, switchKeys(root)...)
}

func sourcePaths(root *conf.Node) (paths []string) {
	for _, list := range [][2]string{{"sources", ""}, {"boards", ".source"}} {
		for i := 0; root.Find(item(list[0], i)) != nil; i++ {
			paths = append(paths, item(list[0], i)+list[1])
		}
	}
	return paths
}

// withoutKey blanks a value whose name is a key's, and any long word of letters and digits.
func withoutKey(name, value string) string {
	if value != "" && keyName.MatchString(name) && !placeholder.MatchString(value) {
		return LeftOut
	}
	return word.ReplaceAllStringFunc(value, func(w string) string {
		const digits = "0123456789"
		if strings.ContainsAny(w, digits) && strings.Trim(w, digits) != "" {
			return LeftOut
		}
		return w
	})
}

func urlWithoutKeys(address string) string {
	address, query, hasQuery := strings.Cut(address, "?")
	if parts := strings.SplitN(address, "/", 4); len(parts) == 4 {
		parts[3] = withoutKey("", parts[3])
		address = strings.Join(parts, "/")
	}
	if !hasQuery {
		return address
	}
	pairs := strings.Split(query, "&")
	for i, pair := range pairs {
		if name, value, named := strings.Cut(pair, "="); named {
			pairs[i] = name + "=" + withoutKey(name, value)
		} else {
			pairs[i] = withoutKey("", pair)
		}
	}
	return address + "?" + strings.Join(pairs, "&")
}

// KeyWarnings names each place of a lab file that seems to hold a key, without the key.
func KeyWarnings(root *conf.Node) (warnings []problem.Problem) {
	for _, key := range writtenKeys(root) {
		warnings = append(warnings, key.node.Here(key.path, "seems to hold a key, which result folders leave out; %s", key.cure))
	}
	return warnings
}

// WithoutKeys returns a lab file with LeftOut in place of each key that is written in it.
func WithoutKeys(root *conf.Node) *conf.Node {
	blanked := map[*conf.Node]*conf.Node{}
	for _, key := range writtenKeys(root) {
		blanked[key.node] = &conf.Node{Value: key.without}
	}
	return root.Replace(blanked)
}

// RestoreKeys undoes WithoutKeys, wherever the original still says the same but for the key.
func RestoreKeys(stored, original *conf.Node) *conf.Node {
	restored := map[*conf.Node]*conf.Node{}
	for _, key := range writtenKeys(original) {
		if blanked := stored.Find(key.path); blanked != nil && blanked.Text() == key.without {
			restored[blanked] = key.node
		}
	}
	return stored.Replace(restored)
}
