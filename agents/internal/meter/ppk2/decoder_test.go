package ppk2

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"testbed/agents/internal/meter"
	"testbed/internal/record"
	"testbed/internal/testkit"
)

// published is the calibration of one real kit.
var published = Calibration{
	R:  [ranges]float64{1002.1185913085938, 101.47830963134766, 10.336130142211914, 0.9682839512825012, 0.056433431804180145},
	GS: [ranges]float64{1e-19, 125.81900787353516, 19.550983428955078, 2.6735005378723145, 0.07893860340118408},
	GI: [ranges]float64{1, 0.965011715888977, 0.9590378999710083, 0.9480509161949158, 0.9562990665435791},
	O:  [ranges]float64{122.94572448730469, 83.35670471191406, 70.8542251586914, 54.4237060546875, 96.233154296875},
	S:  [ranges]float64{-7.04615787939e-9, 5.256594803882e-8, 4.9217948117075e-7, 9.2355685410439e-6, 2.4151885882019997e-3},
	I:  [ranges]float64{5.155071036711e-8, -2.1818925688422e-7, 5.512470670510083e-5, -2.6771414559334517e-4, -8.63062683492899e-3},
	UG: [ranges]float64{1, 1, 1, 1, 1},
}

func microamperes(c *Calibration, volts float64, w word) float64 {
	curve := c.curve(int(w.span()), volts)
	return 1e6 * curve.amperes(float64(w.code()))
}

// encode numbers count samples, each of which sample gives as a range and a code.
func encode(count int, sample func(i int) (span, code uint32)) (data []byte) {
	for i := range count {
		span, code := sample(i)
		data = binary.LittleEndian.AppendUint32(data, code|span<<14|uint32(i%64)<<18)
	}
	return data
}

func steady(int) (span, code uint32) { return 2, 391 }

func TestWorkedExamples(t *testing.T) {
	for wire, want := range map[string]float64{
		"\x97\x00\x5c\x01": 5.302145379685201, "\x00\x00\x00\x00": -1.319568, "\x45\x02\x00\x00": 24.158680, "\xe8\x43\x00\x00": 431.768264,
		"\x87\x81\x00\x00": 1628.056726, "\x91\xc0\x00\x00": 5511.333234, "\xc1\x00\x01\x00": 126513.252615,
	} {
		if got := microamperes(&published, 3.3, wordAt([]byte(wire))); math.Abs(got-want) > 1e-6 {
			t.Errorf("% x is %.6f µA, want %.6f", wire, got, want)
		}
	}
	if count := word(0x015c0097).count(); count != 23 {
		t.Errorf("the counter is %d, want 23", count)
	}
}

func TestMetadata(t *testing.T) {
	reply := "\x97\x00\x5c\x01END\nCalibrated: 0\nR0: 1003.3506\nR1: -nan\nGS0: 0.0\nO0: 112.9420\nVDD: 3741\nS0: 0.000000048\nI0: -0.000000104\nUG0: 1.05\nUG3: 7\nR9: 1\n: 1\nEND\n"
	c, err := ParseMetadata([]byte(reply))
	testkit.Must(t, err)
	if got := microamperes(&c, 3.741, 27); math.Abs(got-0.021454880761611544) > 1e-12 || c.R[1] != 101.65 {
		t.Errorf("got %.15f µA from %+v", got, c)
	}
	if _, err := ParseMetadata([]byte(reply[:len(reply)-3])); err == nil {
		t.Error("a reply without its end was taken")
	}
}

func TestSpikeFilter(t *testing.T) {
	var filter spikeFilter
	words := slices.Concat(slices.Repeat([]word{151}, 2), slices.Repeat([]word{2<<14 | 400}, 4), slices.Repeat([]word{4<<14 | 200}, 4))
	for i, want := range []float64{5.302, 5.302, 304.436, 549.726, 750.863, 1667.157, 369.666, 369.666, 8257.980, 131841.575} {
		if got := filter.pass(microamperes(&published, 3.3, words[i]), words[i].span()); math.Abs(got-want) > 1e-3 {
			t.Errorf("sample %d is %.3f µA, want %.3f", i, got, want)
		}
	}
}

func TestEveryLossIsCountedAndRealigned(t *testing.T) {
	const count, watts = 400, 1628.056726e-6 * 3.3
	whole := encode(count, steady)
	for from := 400; from < 404; from++ {
		for lost := range 220 {
			d := NewDecoder(published, 3.3)
			span := d.Decode(slices.Concat(whole[:from], whole[from+lost:]))
			// The last word waits for its successor.
			if d.Samples+d.Lost != count-1 || int(d.Lost) > lost/4+6 || (span.Flags == record.Gap) != (lost > 0) {
				t.Fatalf("without %d bytes from %d: %d samples, %d lost, flags %v", lost, from, d.Samples, d.Lost, span.Flags.Names())
			}
			if math.Abs(span.Peak/watts-1) > 1e-6 || math.Abs(span.Mean()/watts-1) > 1e-6 || span.Covered != time.Duration(d.Samples)*SampleTime {
				t.Fatalf("without %d bytes from %d, a torn word got in: %+v", lost, from, span)
			}
		}
	}
}

func TestOverRangeIsFlagged(t *testing.T) {
	for code, want := range map[uint32]record.MeterFlags{1000: 0, 1500: record.Saturated, topCode: record.Saturated} {
		data := encode(20, func(int) (uint32, uint32) { return topRange, code })
		if span := NewDecoder(published, 3.3).Decode(data); span.Flags != want {
			t.Errorf("code %d gives %g W and the flags %v", code, span.Peak, span.Flags.Names())
		}
	}
}

// FuzzDecoder holds that where the stream is cut makes no difference, and that
// the decoder recovers from anything.
func FuzzDecoder(f *testing.F) {
	clean := encode(64, steady)
	f.Add(clean, uint8(3))
	f.Add(slices.Concat(clean[1:70], clean[75:]), uint8(0))
	f.Add([]byte("Calibrated: 0\nR2: 1e-5\nGS2: -nan\nEND\n\xff\xff\xff\xff"), uint8(40))
	f.Fuzz(func(t *testing.T, data []byte, piece uint8) {
		calibration, _ := ParseMetadata(data)
		whole, pieces := NewDecoder(calibration, 3.3), NewDecoder(calibration, 3.3)
		want := whole.Decode(data)
		var got meter.Span
		for part := range slices.Chunk(data, int(piece)+1) {
			got.Add(pieces.Decode(part))
		}
		scale := max(math.Abs(want.Low), math.Abs(want.Peak)) * want.Covered.Seconds()
		if !(math.Abs(got.Joules-want.Joules) <= 1e-9*scale) || got.Covered != want.Covered || got.Peak != want.Peak || got.Flags != want.Flags || pieces.Lost != whole.Lost {
			t.Fatalf("in pieces %+v, whole %+v", got, want)
		}
		if whole.Samples > uint64(len(data)/wordSize) || len(whole.unread) >= lockWords*wordSize {
			t.Fatalf("%d samples and %d bytes kept from %d", whole.Samples, len(whole.unread), len(data))
		}
		whole.Decode(clean)
		if span := whole.Decode(clean); span.Covered != 64*SampleTime || span.Flags&record.Gap != 0 {
			t.Fatalf("a clean stream then gives %+v", span)
		}
	})
}

// BenchmarkPPK2 decodes and integrates a noisy stream that changes range every
// half millisecond, in reads of the size that a tty gives.
func BenchmarkPPK2(b *testing.B) {
	random := rand.New(rand.NewPCG(1, 2))
	data := encode(64*1600, func(i int) (span, code uint32) { return uint32(i / 50 % ranges), 150 + random.Uint32N(500) })
	d := NewDecoder(published, 3.3)
	var sum meter.Span
	b.SetBytes(int64(len(data)))
	b.ReportAllocs()
	for b.Loop() {
		for part := range slices.Chunk(data, 4095) {
			sum.Add(d.Decode(part))
		}
	}
	if sum.Flags != 0 || sum.Joules <= 0 {
		b.Fatalf("decoded %+v", sum)
	}
	b.ReportMetric(sum.Covered.Seconds()/b.Elapsed().Seconds(), "x-realtime")
}
