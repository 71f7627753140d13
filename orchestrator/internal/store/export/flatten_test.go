package export

import (
	"slices"
	"testing"
)

func TestFlattenIsNotMisledByText(t *testing.T) {
	var got wideRow
	got.flatten("", `{"a":"},\"[\\","e":{},"b":{"c\u003c":{"d":1.5},"n":null},"l":[{"x":"]"},2],"id":"x","z":true}`)
	want := wideRow{{"a", `},"[\`, true}, {"b_c<_d", "1.5", false}, {"l", `[{"x":"]"},2]`, true}, {"z", "true", false}}
	if !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
