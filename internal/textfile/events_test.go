package textfile

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"testbed/internal/testkit"
)

func randomText(random *rand.Rand, letters string, longest int) string {
	text := make([]byte, random.IntN(longest+1))
	for i := range text {
		text[i] = letters[random.IntN(len(letters))]
	}
	return string(text)
}

// eventsRead is all that a reader of events learns from a table.
type eventsRead struct {
	Events          []Event
	Span            Span
	Warnings, Error string
}

// readEvents numbers a table's sensors through Events, or else row by row. It counts the rows that were taken apart.
func readEvents(t *testing.T, file File, rowByRow bool) (got eventsRead, identified int) {
	t.Helper()
	table, err := Open(file, Time, Sensor)
	testkit.Must(t, err)
	defer table.Close()
	numbers, column := map[string]int32{}, table.Column(Sensor.Name)
	identify := func(time.Duration) int32 {
		identified++
		name := strings.Clone(table.Text(column))
		if numbers[name] == 0 {
			numbers[name] = int32(len(numbers) + 1)
		}
		return numbers[name]
	}
	for rowByRow && table.Next() {
		at := table.Time()
		if number := identify(at); table.Err() == nil {
			got.Events = append(got.Events, Event{at, table.Line(), number})
		}
	}
	events := table.Events(identify)
	for batch := events.Next(); len(batch) > 0; batch = events.Next() {
		got.Events = append(got.Events, batch...)
	}
	got.Span, got.Warnings, got.Error = table.Span(), table.Warnings().Error(), fmt.Sprint(table.Err())
	return got, identified
}

// randomTable has mostly ordinary rows. One in some hundreds is odd in its time or its ending.
func randomTable(random *rand.Rand) string {
	pick := func(texts ...string) string { return texts[random.IntN(len(texts))] }
	names := []string{`"a"`, " a ", "café", "caf\xe9", `"a` + "\n" + `5,a"`, "total", "a,", "1234567", "12345678901234"}
	for range 40 {
		names = append(names, "a"+randomText(random, "ab1", 18))
	}
	header, form := pick("time,sensor\n", "time (ms),sensor\n"), pick("%.0f", "%.2f", "%.6f", "%.17f")
	text, at := []byte(header), 0.0
	for range 6000 {
		at += float64(random.IntN(3)) * random.Float64() * 20
		written := fmt.Sprintf(form, at)
		switch random.IntN(3000) {
		case 0, 1, 2, 3:
			written = fmt.Sprintf(pick("%e", "%.0f.", "00%.1f", " %.1f", "%.0fs", `"%.0f"`), at)
		case 4, 5, 6:
			text = append(text, pick(header, "\n", "# a comment\n", ",\n")...)
		case 7:
			at *= random.Float64()
		case 8:
			written = pick("", ".", "-1", "1.2.3", "99999999999", "1,5", "1", "1", "1", "1")
		}
		if at > 1<<16 {
			at -= 1 << 16
		}
		text = append(text, written+","+pick(names...)+"\n"...)
	}
	return string(text[:len(text)-random.IntN(2)])
}

func TestEventsAreWhatReadingRowByRowGives(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	rows, identified := 0, 0
	for i := range 40 {
		file := fileOf(t, randomTable(random), Format{})
		want, _ := readEvents(t, file, true)
		got, count := readEvents(t, file, false)
		if !slices.Equal(got.Events, want.Events) {
			t.Fatalf("table %d: its %d events are not the %d that its rows give", i, len(got.Events), len(want.Events))
		}
		rows, identified = rows+len(got.Events), identified+count
		got.Events, want.Events = nil, nil
		if !reflect.DeepEqual(got, want) {
			t.Fatalf("table %d: got %+v, want %+v", i, got, want)
		}
	}
	if rows < 100_000 || identified > rows/4 {
		t.Errorf("%d of %d rows were taken apart; want few of many", identified, rows)
	}
}

func TestEventsForgetEndingsThatNeverRepeat(t *testing.T) {
	const noteSize = 4000
	var text strings.Builder
	text.WriteString("time,sensor,note\n")
	const rows = mostEndingBytes/noteSize + 10
	for i := range rows {
		fmt.Fprintf(&text, "%d,s%d,%0*d\n", i, i%2, noteSize, i)
	}
	table, err := Open(fileOf(t, text.String(), Format{}), Time, Sensor)
	testkit.Must(t, err)
	defer table.Close()
	events, count := table.Events(func(time.Duration) int32 { return 0 }), 0
	for batch := events.Next(); len(batch) > 0; batch = events.Next() {
		count += len(batch)
	}
	if count != rows || events.known != nil {
		t.Errorf("read %d of %d rows (%v); still remembers endings: %t", count, rows, table.Err(), events.known != nil)
	}
}

func TestEndingsAgreeWithAMap(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	known, want := newEndings(), map[string]int32{}
	for range 100_000 {
		const nearNewline = "\x00\x0b\x8a"
		ending := randomText(random, nearNewline, shortSize+2) + "\n"
		number, size := known.find(ending + randomText(random, nearNewline+"\n", 9) + strings.Repeat("a", shortSize))
		wanted, added := want[ending]
		if number != wanted || added && size != len(ending) || !added && size != 0 {
			t.Fatalf("%q has the number %d and the size %d, want %d (known: %t)", ending, number, size, wanted, added)
		}
		if !added {
			want[ending] = int32(len(want))
			known.add(ending, want[ending])
		}
	}
}

func TestPlainTimesAreRoundedAsByMathRound(t *testing.T) {
	table := &Table{clock: clock{unit: 1, plain: true}}
	for _, whole := range []float64{0, 1, 2, 1e9, 1 << 51, 1<<52 - 1, 1<<52 + 1, 1<<58 + 64} {
		half := whole + 0.5
		for _, number := range []float64{whole, math.Nextafter(half, 0), half, math.Nextafter(half, math.Inf(1))} {
			if at, ok := table.plainTime(number, false); !ok || at != time.Duration(math.Round(number)) {
				t.Errorf("%f ns became %d (%t)", number, at, ok)
			}
		}
	}
}

func TestRowsWithoutQuotesAreSplitAsByStringsSplit(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	var anyByte []byte
	for c := range 256 {
		if c != '"' && c != '\n' {
			anyByte = append(anyByte, byte(c))
		}
	}
	for _, delimiter := range []string{",", ";", "\t", "|"} {
		lines := make([]string, 5000)
		for i := range lines {
			lines[i] = "a" + randomText(random, []string{"#~!a" + delimiter, strings.Repeat(delimiter, 40) + string(anyByte)}[i%2], 30)
		}
		r := rows{from: strings.NewReader(strings.Join(lines, "\n")), delimiter: delimiter[0]}
		for _, line := range lines {
			want := strings.Split(line, delimiter)
			for i := range want {
				want[i] = trim(want[i])
			}
			if !r.next() || !slices.Equal(r.cells, want) {
				t.Fatalf("%q was read as %q, want %q", line, r.cells, want)
			}
		}
	}
}
