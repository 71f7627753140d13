package line

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

func TestChecksumHasTheCatalogueValue(t *testing.T) {
	if got := Checksum("123456789"); got != 0x29b1 {
		t.Errorf("got %04X, want 29B1", got)
	}
}

func TestNoFlippedBitChangesAReply(t *testing.T) {
	frame := Frame(ReplyMark, 12, "OK value=7 age=310 took=98 samples=7 sends=7")
	want, _ := ParseReply(frame)
	for bit := range 8 * len(frame) {
		spoilt := []byte(frame)
		spoilt[bit/8] ^= 1 << (bit % 8)
		if got, err := ParseReply(string(spoilt)); err == nil && got != want {
			t.Errorf("%q passes as %+v", spoilt, got)
		}
	}
}

func split(r io.Reader) (lines []string, err error) {
	err = Split(r, func(text string) { lines = append(lines, text) })
	return lines, err
}

func FuzzParseReply(f *testing.F) {
	for _, seed := range []string{"", "@", "@*", "@4 OK*0043", "rst:0x1\xff@4 OK*0043", Frame(ReplyMark, 0, "DATA value=1 age= sends=-1")} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		reply, err := ParseReply(text)
		if err != nil {
			return
		}
		_, _ = reply.Numbers("value", "age")
		if again, err := ParseReply(Frame(ReplyMark, reply.ID, reply.Word+" "+reply.Rest)); err != nil || again != reply {
			t.Fatalf("%q is %+v, but that written out is %+v, %v", text, reply, again, err)
		}
	})
}

func FuzzSplit(f *testing.F) {
	for _, seed := range []string{"", "a\r\nb\n\n", strings.Repeat("\xff", MaxLine-3), strings.Repeat("@", 3*MaxLine)} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, noise []byte) {
		frame := Frame(ReplyMark, 3, "OK samples=1 sends=1")
		stream := slices.Concat(noise, []byte(frame+"\r\n"))
		lines, err := split(bytes.NewReader(stream))
		if slow, _ := split(iotest.OneByteReader(bytes.NewReader(stream))); !errors.Is(err, io.EOF) || !slices.Equal(lines, slow) {
			t.Fatalf("read at once: %q, %v; byte by byte: %q", lines, err, slow)
		}
		if strings.Join(lines, "") != strings.NewReplacer("\r", "", "\n", "").Replace(string(stream)) {
			t.Fatalf("bytes were lost: %q", lines)
		}
		if slices.ContainsFunc(lines, func(text string) bool { return text == "" || len(text) > MaxLine }) {
			t.Fatalf("a line is empty or too long: %q", lines)
		}
		if reply, err := ParseReply(lines[len(lines)-1]); err != nil || reply.ID != 3 {
			t.Fatalf("the frame after the noise is %+v, %v", reply, err)
		}
	})
}
