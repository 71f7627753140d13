package login

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/gofrs/flock"

	"testbed/internal/conf"
	"testbed/internal/disk"
	"testbed/internal/lab"
	"testbed/internal/problem"
	"testbed/internal/textfile"
)

// What a credentials folder holds of its logins.
const (
	SharedPasswordFile = "password"
	ListFile           = "logins.json"
	secretsDir         = "logins"
)

const format = 1

// Store is the logins of a credentials folder.
type Store struct {
	Format int `json:"format"`
	// SharedRevoked is true once the folder's one password opens nothing.
	SharedRevoked bool    `json:"shared_revoked,omitempty"`
	Logins        []Login `json:"logins"`

	dir    string
	shared Login
}

// SharedPassword reads the one password of a credentials folder.
func SharedPassword(dir string) (string, error) {
	const shortest = 12
	path := filepath.Join(dir, SharedPasswordFile)
	content, err := textfile.Read(path)
	if err != nil {
		return "", err
	}
	password := strings.TrimRight(string(content), "\n")
	if len(password) < shortest {
		return "", problem.At(path, 0, "holds fewer than %d characters; make new credentials with `testbed broker credentials`", shortest)
	}
	return password, nil
}

// Open reads a credentials folder. One without a list has only the shared login.
func Open(dir string) (*Store, error) {
	s := &Store{dir: dir, shared: Login{Name: lab.SharedUsername, Role: Shared}}
	password, err := SharedPassword(dir)
	if err != nil {
		return nil, err
	}
	if s.shared.PasswordHash, err = hashPassword(password, nil); err != nil {
		return nil, err
	}
	path := filepath.Join(dir, ListFile)
	content, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return s, nil
	}
	if err == nil {
		err = json.Unmarshal(content, s)
	}
	if s.Format > format {
		return nil, problem.Newer(path, 0, int64(s.Format))
	}
	for _, l := range s.Logins {
		err = errors.Join(err, l.check())
	}
	if err != nil {
		return nil, problem.At(path, 0, "cannot be read: %v; restore it from a copy", err)
	}
	return s, nil
}

// All lists the logins that are valid now, the shared one included.
func (s *Store) All() []Login {
	if s.SharedRevoked {
		return s.Logins
	}
	return append([]Login{s.shared}, s.Logins...)
}

// Find returns the login with this MQTT user name.
func (s *Store) Find(username string) (Login, bool) {
	for _, l := range s.All() {
		if Username(l.Name) == username {
			return l, true
		}
	}
	return Login{}, false
}

// Files says where the holder of a login finds its secret.
func (s *Store) Files(l Login) lab.Login {
	base := conf.Path(filepath.Join(s.dir, secretsDir, Username(l.Name)))
	if l.Certificate != "" {
		return lab.Login{CertFile: base + ".pem", KeyFile: base + ".key"}
	}
	return lab.Login{Username: Username(l.Name), PasswordFile: base + ".password"}
}

// Change edits a folder's logins, one process at a time, and rewrites Mosquitto's files.
func Change(ctx context.Context, dir string, edit func(*Store) error) error {
	if _, err := SharedPassword(dir); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	lock := flock.New(filepath.Join(dir, ".lock"))
	defer lock.Close()
	if _, err := lock.TryLockContext(ctx, 20*time.Millisecond); err != nil {
		return fmt.Errorf("cannot lock %s: %w", dir, err)
	}
	s, err := Open(dir)
	if err != nil {
		return err
	}
	if err := edit(s); err != nil {
		return err
	}
	s.Format = format
	return errors.Join(disk.WriteJSON(filepath.Join(dir, ListFile), s), s.writeMosquitto())
}

// Add makes a login with a new password or certificate. One that exists in the
// same role keeps its secret and its extra topics, and takes the new daemons.
func (s *Store) Add(l Login, certificate bool) (Login, error) {
	if err := l.check(); err != nil {
		return l, problem.New("%v", err)
	}
	if l.Name == lab.SharedUsername {
		return l, problem.New("%q is the name of the shared login; choose another", l.Name)
	}
	at := slices.IndexFunc(s.Logins, func(other Login) bool { return other.Name == l.Name })
	if at < 0 {
		err := s.issue(&l, certificate)
		s.Logins = append(s.Logins, l)
		return l, err
	}
	old := &s.Logins[at]
	if old.Role != l.Role {
		return l, problem.New("there is a %s login called %q already; choose another name, or revoke that one first", old.Role, l.Name)
	}
	if certificate && old.Certificate == "" {
		return l, problem.New("the login %q has a password already; to give it a certificate, revoke that one first", l.Name)
	}
	old.Daemons, old.Topics = l.Daemons, slices.Compact(slices.Sorted(slices.Values(append(old.Topics, l.Topics...))))
	return *old, nil
}

// issue gives a login a secret, and writes that for its holder.
func (s *Store) issue(l *Login, certificate bool) (err error) {
	if err := os.MkdirAll(filepath.Join(s.dir, secretsDir), 0o700); err != nil {
		return err
	}
	if !certificate {
		password := personalPrefix + rand.Text()
		l.PasswordHash, err = hashPassword(password, nil)
		return errors.Join(err, os.WriteFile(string(s.Files(*l).PasswordFile), []byte(password+"\n"), 0o600))
	}
	public, private, err := newCertificate(Username(l.Name))
	if err != nil {
		return err
	}
	l.Certificate = string(public)
	files := s.Files(*l)
	return errors.Join(os.WriteFile(string(files.CertFile), public, 0o644), os.WriteFile(string(files.KeyFile), private, 0o600))
}

// Revoke removes a login and its secret. The shared password's file stays, since
// the nodes of a cluster log in to each other with it.
func (s *Store) Revoke(name string) error {
	var names []string
	for _, l := range s.All() {
		names = append(names, l.Name)
	}
	if !slices.Contains(names, name) {
		return problem.At(s.dir, 0, "has no login %q; %s", name, problem.Hint(name, names))
	}
	if name == lab.SharedUsername {
		if !slices.ContainsFunc(s.Logins, func(l Login) bool { return l.Role == User }) {
			return problem.New("nobody could run an experiment without the shared login; first add a login with --role user")
		}
		s.SharedRevoked = true
		return nil
	}
	at := slices.IndexFunc(s.Logins, func(l Login) bool { return l.Name == name })
	files := s.Files(s.Logins[at])
	s.Logins = slices.Delete(s.Logins, at, at+1)
	for _, path := range []conf.Path{files.PasswordFile, files.CertFile, files.KeyFile} {
		_ = os.Remove(string(path)) // it opens nothing now, and may have been moved to its holder
	}
	return nil
}
