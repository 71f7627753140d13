package virtual

import (
	"testing"

	"testbed/agents/internal/line"
	"testbed/internal/wire"
)

func FuzzCommands(f *testing.F) {
	for _, seed := range []string{"read\r", "#2 ID*7C93\n", "START PERIODIC 1000\nPERIOD 999999999999999\nREAD\n", "\b#\xff*\n", "START BROADCAST 1000 0\nSTOP\n"} {
		f.Add([]byte(seed))
	}
	// Once it is unplugged, only this test drives the board.
	board, err := NewBoard(wire.Figures{})
	if err != nil || board.Close() != nil {
		f.Fatal(err)
	}
	f.Fuzz(func(t *testing.T, typed []byte) {
		var reply line.Reply
		for _, char := range append(typed, "#2 ID*7C93\n"...) {
			if text, tooLong, ended := board.input.add(char); ended {
				id, answer := board.handle(text, tooLong)
				if reply, err = line.ParseReply(line.Frame(line.ReplyMark, id, answer)); err != nil || reply.Word != line.OK && reply.Word != line.Error {
					t.Fatalf("%q is answered with %q", text, answer)
				}
			}
		}
		if reply.ID != 2 || reply.Word != line.OK {
			t.Fatalf("after %q, a sound command got %+v", typed, reply)
		}
	})
}
