package text

import (
	"math/rand/v2"
	"strconv"
	"testing"
	"time"
)

func TestSecondsAreWrittenAsStrconvWritesThem(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var spans []time.Duration
	for power := time.Duration(1); power <= 1e17; power *= 10 {
		spans = append(spans, power-1, power, power+1, -power)
		for range 500 {
			spans = append(spans, time.Duration(random.Int64N(int64(power))), power*time.Duration(random.IntN(90)))
		}
	}
	for four := range time.Duration(10000) { // every group of four digits, in both places
		spans = append(spans, time.Second+four*10001)
	}
	for _, span := range spans {
		if got, want := string(AppendSeconds([]byte("x"), span)), "x"+strconv.FormatFloat(float64(span)/1e9, 'g', -1, 64); got != want {
			t.Fatalf("%d ns is written as %s, want %s", span, got, want)
		}
	}
}
