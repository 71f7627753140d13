package deploy

import (
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"testbed/internal/conf"
	"testbed/internal/lab"
	"testbed/internal/profile"
	"testbed/internal/testkit"
)

// unpack lays a host's bundle into a folder, and reads its lab file as its daemons do.
func unpack(t *testing.T, b Bundle) *lab.Lab {
	t.Helper()
	root := t.TempDir()
	for name, f := range b {
		testkit.WriteFile(t, root, name, string(f.content))
	}
	profiles, err := profile.Load(filepath.Join(root, "etc/testbed/profiles"))
	testkit.Must(t, err)
	file, err := lab.Load(filepath.Join(root, bundledLab), profiles)
	testkit.Must(t, err)
	return file
}

func holds(b Bundle, secret string) bool {
	return slices.ContainsFunc(slices.Collect(maps.Values(b)), func(f file) bool { return strings.Contains(string(f.content), secret) })
}

func bundleFor(t *testing.T, dir, host, password string, own *lab.Login) Bundle {
	t.Helper()
	path, profileDir := filepath.Join(dir, "lab.toml"), filepath.Join(dir, "profiles")
	profiles, err := profile.Load(profileDir)
	testkit.Must(t, err)
	file, err := lab.Load(path, profiles)
	testkit.Must(t, err)
	common, err := NewBundle(path, password, []string{profileDir})
	testkit.Must(t, err)
	b, err := common.ForHost(file, host, own)
	testkit.Must(t, err)
	return b
}

func TestLwM2MKeysReachOnlyTheHostsThatReadThem(t *testing.T) {
	dir := t.TempDir()
	testkit.WriteFile(t, dir, "devices.keys", "device-secret")
	testkit.WriteFile(t, dir, "server.keys", "server-secret")
	testkit.WriteFile(t, dir, "lab.toml", `broker.urls = ["tcp://127.0.0.1:1"]
lwm2m = {listen_dtls = "5684", device_keys_file = "devices.keys", server = "coaps://127.0.0.1:2", server_keys_file = "server.keys"}
hosts = [{name = "source"}, {name = "stack"}, {name = "gateway"}, {name = "other"}]
gateways = [{name = "gateway"}]
sources = [{name = "gate", host = "source", endpoint = "one", lwm2m = "/3303/0/5700"}]
boards = [
{name = "door", host = "stack", profile = "pico", usb_serial = "1", source = {endpoint = "two", lwm2m = "/3303/0/5700"}},
{name = "plain", host = "other", kind = "virtual"},
]`)
	for host, want := range map[string]string{"source": "device-secret", "stack": "device-secret", "gateway": "server-secret", "other": ""} {
		b := bundleFor(t, dir, host, "", nil)
		proxy := unpack(t, b).LwM2M
		for secret, path := range map[string]conf.Path{"device-secret": proxy.DeviceKeysFile, "server-secret": proxy.ServerKeysFile} {
			if secret == want && testkit.ReadFile(t, string(path)) != secret {
				t.Errorf("the lab file of %s does not lead to the %s", host, secret)
			}
			if secret != want && holds(b, secret) {
				t.Errorf("%s got the %s", host, secret)
			}
		}
	}
}

func TestAPasswordFileThatTheEnvironmentReplacesReachesNoHost(t *testing.T) {
	dir := t.TempDir()
	testkit.WriteFile(t, dir, "me.password", "my-secret")
	testkit.WriteFile(t, dir, "lab.toml", `broker = {urls = ["tcp://127.0.0.1:1"], username = "me", password_file = "me.password"}
hosts = [{name = "a"}]`)
	own := &lab.Login{Username: "a", PasswordFile: conf.Path(testkit.WriteFile(t, dir, "a.password", "host-secret\n"))}
	for want, login := range map[string]*lab.Login{"host-secret\n": own, "from-environment\n": nil} {
		b := bundleFor(t, dir, "a", "from-environment", login)
		if holds(b, "my-secret") {
			t.Errorf("the host that logs in with %q got the lab file's password", want)
		}
		if got := testkit.ReadFile(t, string(unpack(t, b).Broker.PasswordFile)); got != want {
			t.Errorf("the host logs in with %q, want %q", got, want)
		}
	}
}

func TestAProfileKeepsItsNameOnTheHost(t *testing.T) {
	dir := t.TempDir()
	testkit.WriteFile(t, dir, "profiles/node v1.2.toml", "serial.baud = 9600\n")
	testkit.WriteFile(t, dir, "lab.toml", `broker.urls = ["tcp://127.0.0.1:1"]
hosts = [{name = "a"}]
boards = [{name = "b", profile = "node v1.2", usb_serial = "1"}]`)
	unpack(t, bundleFor(t, dir, "a", "", nil))
}
