package hwmon

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"testbed/internal/testkit"
)

func sysfs(t *testing.T) Root {
	root := t.TempDir()
	for dir, files := range map[string]map[string]string{
		"sys/bus/i2c/devices/1-0040/hwmon/hwmon7": {"power1_input": "3300000", "shunt_resistor": "10000", "update_interval": "35"},
		"sys/bus/i2c/devices/1-0041/hwmon/hwmon1": {"power1_input": "n/a"},
		"sys/class/hwmon/hwmon3":                  {"name": "ina3221", "curr2_input": "100", "in2_input": "3304", "shunt2_resistor": "100000"},
		"sys/class/hwmon/hwmon4":                  {"name": "ina219", "power1_input": "5000"},
		"sys/class/hwmon/hwmon5":                  {"name": "ina219", "power1_input": "6000"},
	} {
		testkit.Must(t, os.MkdirAll(filepath.Join(root, dir), 0o755))
		for name, text := range files {
			testkit.WriteFile(t, filepath.Join(root, dir), name, text+"\n")
		}
	}
	return Root(root)
}

func TestFindingAndScaling(t *testing.T) {
	root := sysfs(t)
	for _, c := range []struct {
		Config
		watts   float64
		refusal string
	}{
		{Config: Config{Device: "1-0040", Channel: 1, Ohms: 0.1}, watts: 0.33},
		{Config: Config{Device: "ina3221", Channel: 2}, watts: 0.3304},
		{Config: Config{Device: "/sys/class/hwmon/hwmon5", Channel: 1}, watts: 0.006},
		{Config: Config{Device: "1-0040", Channel: 1}, refusal: "default shunt of 10 mΩ"},
		{Config: Config{Device: "ina219", Channel: 1}, refusal: "2 hwmon devices match"},
		{Config: Config{Device: "1-0042", Channel: 1}, refusal: "no hwmon device"},
		{Config: Config{Device: "ina3221", Channel: 3}, refusal: "channel key"},
		{Config: Config{Device: "1-0041", Channel: 1}, refusal: "not a whole number"},
		{Config: Config{Device: "/sys/class/hwmon/hwmon5", Channel: 1, Ohms: 1}, refusal: "device tree"},
	} {
		c.Files = root
		driver := New(c.Config)
		if _, err := driver.Start(); err != nil || c.refusal != "" {
			if err == nil || c.refusal == "" || !strings.Contains(err.Error(), c.refusal) {
				t.Errorf("%s: got %v; want %q", c.Device, err, c.refusal)
			}
		} else if span, err := driver.Read(); err != nil || math.Abs(span.Peak-c.watts) > 1e-12 {
			t.Errorf("%s: got %g W, %v; want %g W", c.Device, span.Peak, err, c.watts)
		}
	}
}
