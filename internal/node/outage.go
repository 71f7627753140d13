package node

import (
	"context"
	"fmt"
	"time"

	"testbed/internal/record"
)

// watchLink puts each loss of the broker on the record of the runs under way,
// since their messages were dropped meanwhile. It returns when ctx ends.
func (n *Node) watchLink(ctx context.Context) {
	const lookInterval = 100 * time.Millisecond
	looks := time.NewTicker(lookInterval)
	defer looks.Stop()
	for noted := n.link.Losses(); ; {
		select {
		case <-ctx.Done():
			return
		case <-looks.C:
		}
		if losses := n.link.Losses(); losses != noted {
			noted = losses
			for _, session := range n.currentSessions() {
				session.Note(record.Note{Kind: record.ContactLost, Subject: n.address.Name, Text: fmt.Sprintf("%s lost the broker during the run", n.address)})
			}
		}
	}
}
