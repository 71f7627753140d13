package dashboards

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"testbed/internal/testkit"
)

func TestTheCommittedDashboardsAreGenerated(t *testing.T) {
	dir := t.TempDir()
	if output, err := exec.Command("go", "run", "-C", "generate", ".", dir).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	generated, err := os.ReadDir(dir)
	testkit.Must(t, err)
	committed, err := fs.Glob(Files, "grafana/*")
	if testkit.Must(t, err); len(generated) != 5 || len(committed) != 5 {
		t.Fatalf("generated %v, committed %v", generated, committed)
	}
	for _, entry := range generated {
		fresh, err := os.ReadFile(filepath.Join(dir, entry.Name()))
		testkit.Must(t, err)
		if stored, _ := Files.ReadFile("grafana/" + entry.Name()); string(stored) != string(fresh) {
			t.Errorf("%s is out of date; run `go generate ./dashboards`", entry.Name())
		}
	}
}

func readYAML(t *testing.T, name string, into any) {
	t.Helper()
	data, err := Files.ReadFile(name)
	testkit.Must(t, err)
	testkit.Must(t, yaml.Unmarshal(data, into))
}

func TestComposeAndProvisioningFitTogether(t *testing.T) {
	var compose struct {
		Services map[string]struct {
			Ports, Volumes []string
			Environment    map[string]string
		}
	}
	readYAML(t, "compose.yaml", &compose)
	mounted := map[string]string{}
	for name, service := range compose.Services {
		if len(service.Ports) != 1 || !strings.HasPrefix(service.Ports[0], "127.0.0.1:") {
			t.Errorf("%s publishes %v", name, service.Ports)
		}
		for _, volume := range service.Volumes {
			if local, isLocal := strings.CutPrefix(volume, "./"); isLocal {
				parts := strings.Split(local, ":")
				_, err := fs.Stat(Files, parts[0])
				testkit.Must(t, err)
				mounted[parts[1]] = parts[0]
			}
		}
	}
	expand := func(text string) string {
		return os.Expand(text, func(name string) string { return compose.Services["grafana"].Environment[name] })
	}

	var sources struct {
		Datasources []struct {
			UID, URL string
			JSONData struct {
				DBName string `yaml:"dbName"`
			} `yaml:"jsonData"`
		}
	}
	readYAML(t, "provisioning/datasources/testbed.yaml", &sources)
	source := sources.Datasources[0]
	if expand(source.URL) != "http://influxdb:8086" || expand(source.JSONData.DBName) != compose.Services["influxdb"].Environment["INFLUXDB_DB"] {
		t.Errorf("the data source is %+v", source)
	}
	var providers struct {
		Providers []struct{ Options struct{ Path string } }
	}
	readYAML(t, "provisioning/dashboards/testbed.yaml", &providers)
	live, err := Files.ReadFile(mounted[expand(providers.Providers[0].Options.Path)] + "/live-run.json")
	if testkit.Must(t, err); !strings.Contains(string(live), `"uid": "`+source.UID+`"`) {
		t.Errorf("the dashboards do not ask for the data source %s", source.UID)
	}
}
