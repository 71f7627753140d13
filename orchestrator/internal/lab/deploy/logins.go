package deploy

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"testbed/internal/conf"
	"testbed/internal/lab"
)

const bundledLab = "etc/testbed/lab.toml"

// ForHost returns a bundle without the other hosts' secrets: their logins, and the
// keys of their sources, switches and LwM2M devices. A login, if there is one, replaces that under [broker].
func (b Bundle) ForHost(l *lab.Lab, host string, own *lab.Login) (Bundle, error) {
	b = maps.Clone(b)
	root, err := conf.Parse(bundledLab, b[bundledLab].content)
	if err != nil {
		return nil, err
	}
	trimmed := map[*conf.Node]*conf.Node{}
	for _, entry := range items(root, "hosts") {
		b.drop(entry.Find("login"), "password_file", "cert_file", "key_file")
		trimmed[entry] = entry.Without("login")
	}
	for _, entry := range slices.Concat(items(root, "sources"), items(root, "boards"), items(root, "receivers")) {
		if owner := entry.Find("host"); owner != nil && owner.Text() != host {
			b.dropKeys(entry)
			b.dropKeys(entry.Find("source"))
			b.dropKeys(entry.Find("power"))
		}
	}
	b.dropProxyKeys(root.Find("lwm2m"), l, host)
	if broker := root.Find("broker"); own != nil {
		b.drop(broker, "password_file", "cert_file", "key_file")
		if trimmed[broker], err = b.withLogin(broker, own); err != nil {
			return nil, err
		}
	}
	b[bundledLab] = file{append([]byte(labHeader), root.Replace(trimmed).Document()...), b[bundledLab].mode}
	return b, nil
}

func items(root *conf.Node, key string) []*conf.Node {
	if list := root.Find(key); list != nil {
		return list.Items
	}
	return nil
}

// drop removes the files that these keys of a table name. The table may be nil.
func (b Bundle) drop(table *conf.Node, keys ...string) {
	for _, key := range keys {
		if table != nil && table.Fields[key] != nil {
			delete(b, "etc/testbed/"+table.Fields[key].Text())
		}
	}
}

// dropKeys removes the files that hold the secrets of a source or a switch.
func (b Bundle) dropKeys(source *conf.Node) {
	b.drop(source, "password_file", "token_file")
	if source != nil && source.Fields["secrets"] != nil {
		b.drop(source.Fields["secrets"], source.Fields["secrets"].Keys...)
	}
}

// dropProxyKeys removes the LwM2M keys that a host does not read. The devices' are
// for an agent with which a device registers, and the server's are for a gateway.
func (b Bundle) dropProxyKeys(proxy *conf.Node, l *lab.Lab, host string) {
	registers := func(board lab.Board) bool { return board.Source != nil && board.Source.Endpoint != "" }
	if !slices.ContainsFunc(l.BoardsOf(host), registers) {
		b.drop(proxy, "device_keys_file")
	}
	if !slices.ContainsFunc(l.Gateways, func(g lab.Gateway) bool { return g.Host == host }) {
		b.drop(proxy, "server_keys_file")
	}
}

// withLogin adds a login's files, and returns the [broker] table that names them.
func (b Bundle) withLogin(broker *conf.Node, own *lab.Login) (table *conf.Node, err error) {
	table = broker.Without("username", "password_file", "cert_file", "key_file")
	if own.Username != "" {
		table.Put("username", &conf.Node{Value: own.Username})
	}
	paths := map[string]conf.Path{"password_file": own.PasswordFile, "cert_file": own.CertFile, "key_file": own.KeyFile}
	for _, key := range slices.Sorted(maps.Keys(paths)) {
		if paths[key] != "" {
			name := fmt.Sprintf("files/login.%s", strings.TrimSuffix(key, "_file"))
			table.Put(key, &conf.Node{Value: name})
			err = errors.Join(err, b.copy("etc/testbed/"+name, string(paths[key]), 0o600))
		}
	}
	return table, err
}
