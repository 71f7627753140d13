package cli

import (
	"fmt"

	"github.com/urfave/cli/v2"

	"testbed/internal/lab"
	"testbed/internal/problem"
	"testbed/internal/wire"
	"testbed/orchestrator/internal/lab/deploy"
	"testbed/orchestrator/internal/lab/login"
)

// hostBundles gives each host a bundle with its own secrets and no other's.
func (p *Process) hostBundles(c *cli.Context, file *lab.Lab, hosts []lab.Host, common deploy.Bundle) (map[string]deploy.Bundle, error) {
	store, err := login.Beside(file.Broker)
	if c.IsSet("credentials") {
		store, err = login.Open(c.Path("credentials"))
	}
	if err != nil {
		return nil, err
	}
	bundles := map[string]deploy.Bundle{}
	for _, host := range hosts {
		own, err := p.hostLogin(c, file, store, host)
		if err != nil {
			return nil, err
		}
		if bundles[host.Name], err = common.ForHost(file, host.Name, own); err != nil {
			return nil, err
		}
	}
	return bundles, nil
}

// hostLogin returns nil for a host that is to share the lab file's login.
func (p *Process) hostLogin(c *cli.Context, file *lab.Lab, store *login.Store, host lab.Host) (*lab.Login, error) {
	if host.Login != nil {
		return host.Login, nil
	}
	if store != nil && store.HasHosts() {
		own, err := store.ForHost(file, host.Name)
		return &own, err
	}
	mine, _ := file.Broker.Link(p.Getenv) // the bundle has reported files that cannot be read
	if file.Broker.KeyFile != "" || login.Personal(mine.Password) {
		return nil, problem.At(c.Path("lab"), 0, "has your own login, which is not for the host %q; "+
			"run `testbed broker login add DIR --lab FILE`, and deploy with --credentials DIR", host.Name)
	}
	return nil, nil
}

// examineSharedPassword warns of a shared password that hosts no longer need, yet still works.
func examineSharedPassword(file *lab.Lab) []wire.Finding {
	store, err := login.Beside(file.Broker)
	if err == nil && (store == nil || !store.HasHosts()) {
		return nil
	}
	if err == nil && !store.SharedRevoked {
		err = fmt.Errorf("still opens every topic; give each person a login with --role user, "+
			"then run `testbed broker login revoke DIR %s`", lab.SharedUsername)
	}
	return []wire.Finding{wire.Find("login", "the shared password", "revoked", wire.Doubt, err)}
}
