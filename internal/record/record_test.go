package record

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"path/filepath"
	"reflect"
	"testing"

	"testbed/internal/journal"
	"testbed/internal/testkit"
)

// fill gives every field a value, so that one that its codec forgets shows.
func fill(v reflect.Value, random *rand.Rand) {
	switch {
	case v.CanInt():
		v.SetInt(random.Int64N(1<<31) - 1<<30)
	case v.CanUint():
		v.SetUint(1 + random.Uint64N(200))
	case v.CanFloat():
		v.SetFloat(random.NormFloat64())
	case v.Kind() == reflect.Bool:
		v.SetBool(random.IntN(4) > 0)
	case v.Kind() == reflect.String:
		v.SetString("é\x00" + string(rune('a'+random.IntN(26))))
	case v.Kind() == reflect.Struct:
		for i := range v.NumField() {
			fill(v.Field(i), random)
		}
	case v.Kind() == reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 2, 2))
		fallthrough
	case v.Kind() == reflect.Array:
		for i := range v.Len() {
			fill(v.Index(i), random)
		}
	}
}

func filled(seed uint64) []Record {
	records := blanks()
	for i, r := range records {
		fill(reflect.ValueOf(r).Elem(), rand.New(rand.NewPCG(seed, uint64(i))))
	}
	return records
}

func TestEveryFieldOfEveryRecordSurvives(t *testing.T) {
	path := filepath.Join(t.TempDir(), "j")
	log, err := Create(path, journal.Immediate)
	testkit.Must(t, err)
	var want []Record
	for seed := range uint64(10) {
		want = append(want, filled(seed)[1:]...)
	}
	for _, r := range want {
		log.Add(r)
	}
	if err := Each(path, func(Record) {}); !errors.Is(err, ErrUnfinished) {
		t.Errorf("an open journal gave %v", err)
	}
	testkit.Must(t, log.Close())
	want = append(want, &End{})
	testkit.Must(t, Each(path, func(got Record) {
		if !reflect.DeepEqual(got, want[0]) {
			t.Errorf("got  %+v\nwant %+v", got, want[0])
		}
		want = want[1:]
	}))
	if len(want) > 0 {
		t.Errorf("%d records were not read", len(want))
	}
}

func encode(r Record) []byte {
	var c codec
	r.code(&c)
	return c.data
}

func TestRecordsCanGainFields(t *testing.T) {
	whole := encode(&Exchange{At: 1, Sensor: 2, Cause: 3, Took: 4, Board: 5})
	older, newer := Exchange{Board: 9}, Exchange{}
	older.code(&codec{data: whole[:4], reading: true})
	newer.code(&codec{data: append(whole, 7, 7), reading: true})
	if older != (Exchange{At: 1, Sensor: 2, Cause: 3, Took: 4}) || newer.Board != 5 {
		t.Errorf("an older record reads as %+v, a newer one as %+v", older, newer)
	}
}

func FuzzDecode(f *testing.F) {
	for _, r := range filled(1) {
		f.Add(uint8(r.kind()), encode(r))
	}
	f.Fuzz(func(t *testing.T, kind uint8, data []byte) {
		first, second := blanks()[int(kind)%len(blanks())], blanks()[int(kind)%len(blanks())]
		reading := codec{data: data, reading: true}
		if first.code(&reading); reading.broken {
			return
		}
		second.code(&codec{data: encode(first), reading: true})
		if !bytes.Equal(encode(first), encode(second)) {
			t.Fatalf("%+v became %+v", first, second)
		}
	})
}
