package conf

import (
	"cmp"
	"encoding"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"testbed/internal/problem"
	"testbed/internal/units"
)

// scalar stores a single value. A refused value leaves the default in place,
// so that later checks do not report its consequences as well.
func (d *Decoder) scalar(n *Node, path string, v reflect.Value, tag reflect.StructTag) {
	var err error
	switch {
	case n.Kind != Scalar:
		err = fmt.Errorf("is %s; give a single value%s", n.describe(), helpSuffix(tag))
	case isText(v.Type()):
		err = v.Addr().Interface().(encoding.TextUnmarshaler).UnmarshalText([]byte(n.Text()))
	case v.Type() == durationType:
		err = setDuration(n, v, tag)
	case v.Kind() == reflect.String:
		err = d.setString(n, v, tag)
	case v.Kind() == reflect.Bool:
		err = setBool(n, v)
	default:
		err = setNumber(n, v, tag)
	}
	if err != nil {
		d.failf(n, path, "%v", err)
	}
}

func setDuration(n *Node, v reflect.Value, tag reflect.StructTag) error {
	duration, err := units.ParseDuration(n.Text())
	if err == nil {
		err = checkBounds(n, duration, tag, units.ParseDuration)
	}
	if err == nil {
		v.SetInt(int64(duration))
	}
	return err
}

func setBool(n *Node, v reflect.Value) error {
	value, ok := n.Value.(bool)
	if !ok {
		return fmt.Errorf("is %s; write true or false, without quotes", n.describe())
	}
	v.SetBool(value)
	return nil
}

// Word normalises a name that the user picks from a list, such as a policy's.
func Word(text string) string { return strings.ToLower(strings.TrimSpace(text)) }

func (d *Decoder) setString(n *Node, v reflect.Value, tag reflect.StructTag) error {
	text, ok := n.Value.(string)
	if !ok && n.typed == "" {
		return fmt.Errorf("is %s; write text in quotes", n.describe())
	}
	// The node itself becomes text, so that it is written out in quotes.
	text = cmp.Or(n.typed, text)
	n.Value = text
	if choices := tag.Get("oneof"); choices != "" {
		words := strings.Split(choices, ",")
		if !slices.Contains(words, Word(text)) {
			return fmt.Errorf("%q is not a choice; %s", text, problem.Hint(text, words))
		}
		text = Word(text)
	}
	if v.Type() == pathType && text == "" {
		return errors.New("is empty; name a file")
	}
	if v.Type() == pathType && d.Resolve != nil {
		text = d.Resolve(n)
	}
	v.SetString(text)
	return nil
}

func setNumber(n *Node, v reflect.Value, tag reflect.StructTag) error {
	whole, isWhole := n.Value.(int64)
	number, isFloat := n.Value.(float64)
	if isWhole {
		number = float64(whole)
	} else if isFloat && number == math.Trunc(number) && math.Abs(number) < 1<<53 {
		whole, isWhole = int64(number), true
	}
	switch {
	case !isWhole && !isFloat:
		return fmt.Errorf("is %s; write a number, without quotes or a unit%s", n.describe(), helpSuffix(tag))
	case math.IsNaN(number) || math.IsInf(number, 0):
		return fmt.Errorf("is %s; write a finite number", n.Text())
	case !v.CanFloat() && !isWhole:
		return fmt.Errorf("is %s; write a whole number", n.Text())
	}
	if err := checkBounds(n, number, tag, func(s string) (float64, error) { return strconv.ParseFloat(s, 64) }); err != nil {
		return err
	}
	switch {
	case v.CanFloat():
		v.SetFloat(number)
	case v.CanInt() && !v.OverflowInt(whole):
		v.SetInt(whole)
	case v.CanUint() && whole >= 0 && !v.OverflowUint(uint64(whole)):
		v.SetUint(uint64(whole))
	default:
		return fmt.Errorf("%s is out of range%s", n.Text(), helpSuffix(tag))
	}
	return nil
}

func checkBounds[T cmp.Ordered](n *Node, value T, tag reflect.StructTag, parse func(string) (T, error)) error {
	bounds := []struct {
		tag, cure string
		holds     func(limit T) bool
	}{
		{"min", "is too small; give at least", func(limit T) bool { return value >= limit }},
		{"above", "is too small; give more than", func(limit T) bool { return value > limit }},
		{"max", "is too large; give at most", func(limit T) bool { return value <= limit }},
		{"below", "is too large; give less than", func(limit T) bool { return value < limit }},
	}
	for _, bound := range bounds {
		text, set := tag.Lookup(bound.tag)
		if !set {
			continue
		}
		limit, err := parse(text)
		if err != nil {
			return fmt.Errorf("has a faulty %s tag in the program: %w", bound.tag, err)
		}
		if !bound.holds(limit) {
			return fmt.Errorf("%s %s %s", n.Text(), bound.cure, text)
		}
	}
	return nil
}
