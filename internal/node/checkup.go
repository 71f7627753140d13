package node

import (
	"context"

	"testbed/internal/checkup"
	"testbed/internal/wire"
)

// Examiner is a Role that has more to check on its host than the disk.
type Examiner interface {
	Examine() []wire.Finding
}

func (n *Node) checkup(context.Context, wire.None) ([]wire.Finding, error) {
	findings := []wire.Finding{checkup.Disk(n.address.String(), n.config.DataDir)}
	if examiner, ok := n.role.(Examiner); ok {
		findings = append(findings, examiner.Examine()...)
	}
	return findings, nil
}
