package e2e

import (
	"path/filepath"
	"testing"

	"testbed/orchestrator/internal/dev/clitest"
)

func TestAddingToALoginThatExists(t *testing.T) {
	keys := filepath.Join(t.TempDir(), "keys")
	clitest.Run(t, "broker", "credentials", keys).Want(t, 0)
	add := func(flags ...string) clitest.Outcome {
		return clitest.Run(t, append([]string{"broker", "login", "add", keys, "pi", "--role", "host"}, flags...)...)
	}
	add("--gateway", "north").Want(t, 0)
	add("--topic", "air/#").Want(t, 0, `agent "pi", gateway "north", air/#`, "keeps its secret")
	add("--gateway", "south").Want(t, 0, `agent "pi", gateway "south", air/#`)
	add("--certificate").Want(t, 2, "has a password already", "revoke that one first")
}
