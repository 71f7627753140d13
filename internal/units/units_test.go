package units

import (
	"strings"
	"testing"
	"time"
)

func TestParseDuration(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"0": 0, "250ms": 250 * time.Millisecond, "1h30m": 90 * time.Minute, "1.5 s": 1500 * time.Millisecond,
		"7d": 168 * time.Hour, "400000s": 400000 * time.Second, "10 min": 10 * time.Minute, "3µs": 3 * time.Microsecond,
	} {
		got, err := ParseDuration(text)
		if got != want || err != nil {
			t.Errorf("%q gave %v, %v; want %v", text, got, err, want)
		}
		if again, _ := ParseDuration(FormatDuration(want)); again != want {
			t.Errorf("%v printed as %q, which reads as %v", want, FormatDuration(want), again)
		}
	}
	for text, cause := range map[string]string{"10": "no unit", "-1s": "negative", "": "not a length", "3 weeks": "not a length", "99999d": "limit"} {
		if _, err := ParseDuration(text); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q gave %v, want an error about %q", text, err, cause)
		}
	}
}

func TestQuantitiesNeedTheirUnit(t *testing.T) {
	var energy Joules
	if err := energy.UnmarshalText([]byte("1.5 mJ")); err != nil || energy != 0.0015 {
		t.Errorf("1.5 mJ gave %v, %v", energy, err)
	}
	for _, text := range []string{"1.5", "1.5mW", "-1J", "1e999J"} {
		if energy.UnmarshalText([]byte(text)) == nil {
			t.Errorf("%q was taken as an energy", text)
		}
	}
	for text, want := range map[string]Bytes{"4GB": 4e9, "512 KiB": 512 << 10, "1.5kb": 1500, "7B": 7} {
		var size, again Bytes
		err := size.UnmarshalText([]byte(text))
		printed, _ := size.MarshalText()
		if size != want || err != nil || again.UnmarshalText(printed) != nil || again != want {
			t.Errorf("%q gave %d, %v and printed as %s", text, size, err, printed)
		}
	}
}

func TestFormatSI(t *testing.T) {
	for want, value := range map[string]float64{"0 s": 0, "821 µs": 821e-6, "1 ms": 0.0009999, "3.76 s": 3.7612, "4000 s": 4000} {
		if got := FormatSI(value, "s"); got != want {
			t.Errorf("%g gave %q, want %q", value, got, want)
		}
	}
}
