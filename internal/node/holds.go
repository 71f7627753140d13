package node

import (
	"fmt"
	"slices"

	"testbed/internal/wire"
)

// Hold keeps a resource from runs and other holders until release is called.
// The run that has leased the resource may hold it as well.
func (n *Node) Hold(resource, holder, run string) (release func(), err error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if err := n.refuseTaken([]string{resource}, run); err != nil {
		return nil, err
	}
	hold := &wire.Lease{Holder: holder, Resources: []string{resource}}
	n.holds = append(n.holds, hold)
	return func() {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.holds = slices.DeleteFunc(n.holds, func(other *wire.Lease) bool { return other == hold })
	}, nil
}

// refuseTaken says who, other than a run, has one of the resources. The caller holds n.mu.
func (n *Node) refuseTaken(resources []string, run string) error {
	leases := slices.Clone(n.holds)
	for id, session := range n.sessions {
		if id != run {
			leases = append(leases, &session.lease)
		}
	}
	for _, lease := range leases {
		for _, resource := range resources {
			if slices.Contains(lease.Resources, resource) {
				return BusyError(fmt.Sprintf("%q is leased to %s for %s", resource, lease.Holder, lease.Purpose()))
			}
		}
	}
	return nil
}

func (n *Node) currentHolds() (leases []wire.Lease) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, hold := range n.holds {
		leases = append(leases, *hold)
	}
	return leases
}
