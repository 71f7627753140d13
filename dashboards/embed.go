// Package dashboards embeds the Grafana dashboards and the files that start
// Mosquitto, InfluxDB and Grafana, so that `testbed init` needs no checkout.
package dashboards

import "embed"

// The generator is a module of its own, which keeps its SDK out of the program.
//go:generate go run -C generate . ../grafana

// Files is this folder, without the generator.
//
//go:embed compose.yaml mosquitto.conf grafana provisioning
var Files embed.FS
