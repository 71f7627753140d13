package journal

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"testbed/internal/testkit"
)

func written(t testing.TB, payloads ...string) []byte {
	t.Helper()
	path := filepath.Join(t.TempDir(), "j")
	w, err := Create(path, Buffered)
	testkit.Must(t, err)
	for _, payload := range payloads {
		testkit.Must(t, w.Append([]byte(payload)))
	}
	testkit.Must(t, w.Close())
	content, err := os.ReadFile(path)
	testkit.Must(t, err)
	return content
}

func readAll(t testing.TB, content []byte) (payloads []string, err error) {
	t.Helper()
	r, err := Open(testkit.WriteFile(t, t.TempDir(), "j", string(content)), Position{})
	testkit.Must(t, err)
	defer r.Close()
	for payload, ok := r.Next(); ok; payload, ok = r.Next() {
		payloads = append(payloads, string(payload))
	}
	return payloads, r.Err()
}

var three = []string{"one", "", strings.Repeat("x", 200)}

func TestATornTailGivesTheWholeFramesBeforeIt(t *testing.T) {
	content := written(t, three...)
	for cut := range len(content) + 1 {
		got, err := readAll(t, content[:cut])
		whole := 0
		for whole < len(three) && len(written(t, three[:whole+1]...)) <= cut {
			whole++
		}
		if err != nil || !slices.Equal(got, three[:whole]) {
			t.Fatalf("cut at %d: got %q, %v; want %d frames", cut, got, err, whole)
		}
	}
}

func TestNoChangedByteGoesUnnoticed(t *testing.T) {
	content := written(t, three...)
	for i := range content {
		changed := bytes.Clone(content)
		changed[i] ^= 0x10
		if got, _ := readAll(t, changed); len(got) == len(three) || !slices.Equal(got, three[:len(got)]) {
			t.Fatalf("byte %d changed: got %q", i, got)
		}
	}
}

func TestAMissingFrameIsAGap(t *testing.T) {
	content := written(t, three...)
	gapped := slices.Concat(written(t, three[:1]...), content[len(written(t, three[:2]...)):])
	if _, err := readAll(t, gapped); !errors.Is(err, ErrDamaged) || !strings.Contains(err.Error(), "record 2") {
		t.Errorf("got %v", err)
	}
}

func TestANewerFormatIsNamed(t *testing.T) {
	if _, err := readAll(t, []byte("testbed journal 2\n")); err == nil || !strings.Contains(err.Error(), "upgrade") {
		t.Errorf("got %v", err)
	}
}

func TestAReaderFollowsAWriterAndResumes(t *testing.T) {
	path := filepath.Join(t.TempDir(), "j")
	w, err := Create(path, Immediate)
	testkit.Must(t, err)
	defer w.Close()
	if _, err := Create(path, Immediate); err == nil {
		t.Error("an existing journal was replaced")
	}
	follower, err := Open(path, Position{})
	testkit.Must(t, err)
	defer follower.Close()
	for i := range 300 {
		want, before := fmt.Sprint(i, strings.Repeat(".", i*i)), follower.Position()
		if _, early := follower.Next(); early {
			t.Fatal("read a frame before it was written")
		}
		testkit.Must(t, w.Append([]byte(want)))
		resumed, err := Open(path, before)
		testkit.Must(t, err)
		for _, r := range []*Reader{follower, resumed} {
			if got, _ := r.Next(); string(got) != want {
				t.Fatalf("frame %d: got %d bytes, %v", i, len(got), r.Err())
			}
		}
		resumed.Close()
	}
}

func TestAMirrorDropsRepeatsAndMendsItsTail(t *testing.T) {
	content, path := written(t, three...), filepath.Join(t.TempDir(), "copy")
	mirror, err := OpenMirror(path)
	testkit.Must(t, err)
	testkit.Must(t, errors.Join(mirror.Store(0, content[:30]), mirror.Store(0, content[:20]), mirror.Store(10, content[10:60])))
	if mirror.Store(70, content[70:]) == nil {
		t.Error("a piece after a gap was stored")
	}
	testkit.Must(t, mirror.Close())

	mirror, err = OpenMirror(path)
	testkit.Must(t, err)
	defer mirror.Close()
	if want := len(written(t, three[:2]...)); mirror.Size() != int64(want) {
		t.Fatalf("resumes at %d, want the end of the last whole frame, %d", mirror.Size(), want)
	}
	testkit.Must(t, mirror.Store(mirror.Size(), content[mirror.Size():]))
	if copied, _ := os.ReadFile(path); !bytes.Equal(copied, content) {
		t.Error("the copy differs")
	}
}

// Whatever a reader accepts is what a writer makes of the same payloads.
func FuzzReader(f *testing.F) {
	f.Add(written(f, three...))
	f.Add([]byte(header + "\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01"))
	f.Fuzz(func(t *testing.T, content []byte) {
		payloads, _ := readAll(t, content)
		if again, err := readAll(t, written(t, payloads...)); err != nil || !slices.Equal(again, payloads) {
			t.Fatalf("read %q, then %q, %v", payloads, again, err)
		}
	})
}
