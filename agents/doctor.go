package agents

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"testbed/agents/internal/board"
	"testbed/agents/internal/flash"
	"testbed/agents/internal/tool"
	"testbed/internal/doctor"
	"testbed/internal/install"
	"testbed/internal/lab"
	"testbed/internal/wire"
)

// Examine checks what real boards need of this host: their ports and their tools.
func (a *agent) Examine() (findings []wire.Finding) {
	host := wire.Address{Role: wire.AgentRole, Name: a.name}.String()
	for _, r := range a.inventory.boards {
		if r.spec.Kind != wire.HardwareBoard {
			continue
		}
		if findings == nil {
			findings = doctor.PortConflicts(host, doctor.Root())
		}
		for _, finding := range slices.Concat(r.examinePort(), r.examineTools(host)) {
			if !slices.Contains(findings, finding) {
				findings = append(findings, finding)
			}
		}
	}
	return slices.Concat(findings, a.inventory.examineRadios(), a.inventory.examineMeters(host))
}

// examineRadios only warns: a board whose firmware has no radio still works over its wire.
func (b *inventory) examineRadios() (findings []wire.Finding) {
	for _, r := range b.boards {
		if radio, has := r.device.(*board.Radio); has {
			tuning := r.via.spec.Receives
			detail := fmt.Sprintf("receiver %q, channel %d, network %d", r.spec.Receiver, tuning.Channel, tuning.Network)
			findings = append(findings, wire.Find("radio", fmt.Sprintf("board %q", r.spec.Name), detail, wire.Doubt, radio.Fit()))
		}
	}
	return findings
}

func (r *attachedBoard) examinePort() []wire.Finding {
	subject := fmt.Sprintf("board %q", r.spec.Name)
	if strings.HasPrefix(r.spec.Port, lab.TCPPrefix) {
		return nil
	}
	target, err := r.locate()
	if err != nil {
		return []wire.Finding{wire.Find("port", subject, "", wire.Broken, err)}
	}
	return []wire.Finding{doctor.Port(subject, target.Port)}
}

// examineTools only warns: a board that has its firmware runs without them.
func (r *attachedBoard) examineTools(host string) (findings []wire.Finding) {
	need := func(purpose string, err error) {
		if err != nil {
			err = fmt.Errorf("to %s: %w", purpose, err)
		}
		findings = append(findings, wire.Find("tools", host, "can "+purpose, wire.Doubt, err))
	}
	if len(r.profile.Flashers) > 0 {
		_, err := flash.Choose(r.profile, r.spec.Flasher, "elf", "hex", "bin", "uf2")
		need("flash "+r.profile.Name, err)
	}
	// A step that starts with ./ is a part of the source.
	if build := r.profile.Build; build != nil && len(build.Steps) > 0 && !strings.HasPrefix(build.Steps[0][0], "./") {
		_, err := tool.Find(build.Steps[0][0], build.Install)
		need("build for "+r.profile.Name, err)
	}
	switch power := r.spec.Power; {
	case power == nil:
	case power.Kind == lab.HubPower:
		_, err := tool.Find("uhubctl", install.Uhubctl)
		need("switch hub ports", err)
	case power.Kind == lab.CommandPower:
		_, onErr := tool.Find(power.On[0], "")
		_, offErr := tool.Find(power.Off[0], "")
		need("switch "+r.spec.Name, cmp.Or(onErr, offErr))
	}
	return findings
}
