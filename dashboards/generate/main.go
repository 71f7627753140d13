// Command generate writes the Grafana dashboards into the folder that it is
// given. Run it with `go generate ./dashboards`.
package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
)

// board is one dashboard. Its panels fill rows of 24 columns from the left.
type board struct {
	name, title, description string
	from, refresh            string
	variables                []*dashboard.QueryVariableBuilder
	panels                   []*panel
}

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: generate FOLDER")
	}
	for _, b := range []board{liveRun(), energyBySensor(), policyComparison(), hardwareAgainstSimulation(), labHealth()} {
		if err := b.write(os.Args[1]); err != nil {
			log.Fatalf("%s: %v", b.name, err)
		}
	}
}

// write uses the SDK's classic dashboard model, which older Grafanas read too.
func (b board) write(dir string) error {
	tags := []string{"testbed"}
	builder := dashboard.NewDashboardBuilder(b.title).
		Uid("testbed-"+b.name).Description(b.description).Tags(tags).
		Time(b.from, "now").Refresh(b.refresh).Tooltip(dashboard.DashboardCursorSyncCrosshair).
		Link(dashboard.NewDashboardLinkBuilder("testbed").Type(dashboard.DashboardLinkTypeDashboards).Tags(tags))
	for _, variable := range b.variables {
		builder.WithVariable(variable)
	}
	for i, p := range b.panels {
		p.id = uint32(i + 1)
		builder.WithPanel(p)
	}
	built, err := builder.Build()
	if err != nil {
		return err
	}
	encoded, err := json.Marshal(built)
	if err != nil {
		return fmt.Errorf("cannot encode: %w", err)
	}
	var indented bytes.Buffer
	if err := json.Indent(&indented, append(encoded, '\n'), "", " "); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(dir, b.name+".json"), indented.Bytes(), 0o644)
}
