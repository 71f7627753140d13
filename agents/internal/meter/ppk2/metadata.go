package ppk2

import (
	"bytes"
	"errors"
	"math"
	"strconv"
	"strings"
)

const ranges = 5

// Calibration is one kit's constants for each range, under the names that it sends.
type Calibration struct{ R, GS, GI, O, S, I, UG [ranges]float64 }

var errNoMetadata = errors.New("no calibration has come")

// ParseMetadata reads the reply to the metadata command. Samples that an
// earlier process left streaming may come before it.
func ParseMetadata(reply []byte) (Calibration, error) {
	ones := [ranges]float64{1, 1, 1, 1, 1}
	c := Calibration{R: [ranges]float64{1031.64, 101.65, 10.15, 0.94, 0.043}, GS: ones, GI: ones, UG: ones}
	_, reply, found := bytes.Cut(reply, []byte("Calibrated"))
	reply, _, ended := bytes.Cut(reply, []byte("\nEND"))
	if !found || !ended {
		return c, errNoMetadata
	}
	tables := map[string]*[ranges]float64{"R": &c.R, "GS": &c.GS, "GI": &c.GI, "O": &c.O, "S": &c.S, "I": &c.I, "UG": &c.UG}
	for line := range strings.Lines(string(reply)) {
		key, text, _ := strings.Cut(line, ":")
		value, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
		// As in Nordic's own program, "-nan" and 0 stand for the default.
		if err != nil || key == "" || value == 0 || !(math.Abs(value) < 1e6) {
			continue
		}
		name, index := key[:len(key)-1], key[len(key)-1]-'0'
		if table := tables[name]; table != nil && index < ranges && (name != "R" || value > 1e-6) {
			table[index] = value
		}
	}
	for _, gain := range c.UG {
		if gain < 0.9 || gain > 1.1 {
			c.UG = ones
		}
	}
	return c, nil
}

// curve gives amperes as a quadratic in the converter's code.
type curve struct{ square, linear, constant float64 }

func (c *curve) amperes(code float64) float64 { return (c.square*code+c.linear)*code + c.constant }

// curve multiplies out Nordic's formula for one range.
func (c *Calibration) curve(r int, volts float64) curve {
	const voltsPerCount = 1.8 / 163840
	slope, offset := 4*voltsPerCount/c.R[r], -c.O[r]*voltsPerCount/c.R[r]
	return curve{
		square:   c.UG[r] * c.GS[r] * slope * slope,
		linear:   c.UG[r] * slope * (2*c.GS[r]*offset + c.GI[r]),
		constant: c.UG[r] * (offset*(c.GS[r]*offset+c.GI[r]) + c.S[r]*volts + c.I[r]),
	}
}
