// Package deploy installs the program and its lab file on a lab's hosts, over
// the user's own ssh.
package deploy

import (
	"archive/tar"
	"compress/gzip"
	"embed"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"testbed/internal/conf"
	"testbed/internal/lab"
	"testbed/internal/problem"
	"testbed/internal/wire"
)

// system is laid over a host's root, here and by the Debian package.
//
//go:embed files
var system embed.FS

const labHeader = "# Written by `testbed lab deploy`. Change the original, and deploy again.\n"

// file is one file of a bundle. Its key is its path from the host's root.
type file struct {
	content []byte
	mode    int64
}

// Bundle is what every host of a lab receives, but for the program itself.
type Bundle map[string]file

// NewBundle gathers the system files, the lab file with the files that it names,
// and the users' own profiles. A password that is not in a file is passed as such.
func NewBundle(labPath, password string, profileDirs []string) (Bundle, error) {
	b := Bundle{}
	err := fs.WalkDir(system, "files", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := system.ReadFile(path)
		b[strings.TrimPrefix(path, "files/")] = file{content, 0o644}
		return err
	})
	for _, dir := range profileDirs {
		names, _ := fs.Glob(os.DirFS(dir), "*.toml")
		for _, name := range names {
			err = errors.Join(err, b.addProfile(dir, name))
		}
	}
	return b, errors.Join(err, b.addLab(labPath, password))
}

// addProfile keeps the file's name, by which the lab file finds the profile.
func (b Bundle) addProfile(dir, name string) error {
	if strings.Contains(name, "\n") { // install.sh reads one name a line
		return problem.At(dir, 0, "has a profile with a line break in its name, %q; rename it", name)
	}
	return b.copy("etc/testbed/profiles/"+name, filepath.Join(dir, name), 0o644)
}

func (b Bundle) copy(to, from string, mode int64) error {
	content, err := os.ReadFile(from)
	if err != nil {
		return problem.At(from, 0, "cannot be read, but the hosts need it: %v", errors.Unwrap(err))
	}
	b[to] = file{content, mode}
	return nil
}

// addLab points the lab file at copies of its files. An absolute path to
// something that is not a file here is taken to mean the host's own.
func (b Bundle) addLab(path, password string) error {
	root, err := conf.Load(path)
	if err != nil {
		return err
	}
	// The file that the password replaces may be a person's, and must reach no host.
	if broker := root.Find("broker"); broker != nil && password != "" {
		root = root.With("broker", broker.Without("password_file"))
	}
	copies := map[*conf.Node]*conf.Node{}
	decoder := conf.Decoder{Resolve: func(written *conf.Node) string {
		original := conf.Beside(filepath.Dir(path), written.Text())
		if info, statErr := os.Stat(original); !filepath.IsAbs(written.Text()) || statErr == nil && info.Mode().IsRegular() {
			name := fmt.Sprintf("files/%d%s", len(copies)+1, strings.Replace(wire.Escape(filepath.Ext(original)), "%2E", ".", 1))
			copies[written], err = &conf.Node{Value: name}, errors.Join(err, b.copy("etc/testbed/"+name, original, 0o600))
		}
		return original
	}}
	decoder.Decode(root, "", &lab.Lab{})
	root = root.Replace(copies)
	if password != "" {
		b["etc/testbed/files/password"] = file{[]byte(password + "\n"), 0o600}
		root = root.With("broker.password_file", &conf.Node{Value: "files/password"})
	}
	b[bundledLab] = file{append([]byte(labHeader), root.Document()...), 0o644}
	return err
}

// write sends the bundle and a program as a compressed tar archive.
func (b Bundle) write(w io.Writer, program []byte) error {
	files := maps.Clone(b)
	files["usr/bin/testbed"] = file{program, 0o755}
	compressed, err := gzip.NewWriterLevel(w, gzip.BestSpeed)
	if err != nil {
		return err
	}
	archive := tar.NewWriter(compressed)
	for _, name := range slices.Sorted(maps.Keys(files)) {
		f := files[name]
		if err := archive.WriteHeader(&tar.Header{Name: name, Mode: f.mode, Size: int64(len(f.content))}); err != nil {
			return err
		}
		if _, err := archive.Write(f.content); err != nil {
			return err
		}
	}
	return errors.Join(archive.Close(), compressed.Close())
}

// Units lists the services that a host runs.
func Units(l *lab.Lab, host string) []string {
	var units []string
	if len(l.BoardsOf(host)) > 0 {
		units = append(units, unit(wire.AgentRole, host))
	}
	for _, g := range l.Gateways {
		if g.Host == host {
			units = append(units, unit(wire.GatewayRole, g.Name))
		}
	}
	return units
}

// unit escapes a name as systemd does, which would read a plain - as a slash.
func unit(role wire.Role, name string) string {
	return fmt.Sprintf("testbed-%s@%s.service", role, strings.NewReplacer("-", `\x2d`, "%", `\x`).Replace(wire.Escape(name)))
}
