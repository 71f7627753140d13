package conf

import (
	"cmp"
	"encoding"
	"fmt"
	"math"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"testbed/internal/units"
)

// Encode returns the table that Decode would turn into these structs. Nil
// values are left out, and so are zero values tagged omitempty or omitzero.
func Encode(sources ...any) *Node {
	table := NewTable()
	for _, source := range sources {
		for _, f := range fieldsOf(reflect.Indirect(reflect.ValueOf(source))) {
			if value := encodeField(f); value != nil && table.Fields[f.key] == nil {
				table.Put(f.key, value)
			}
		}
	}
	return table
}

func encodeField(f field) *Node {
	if f.value.IsZero() && (strings.Contains(f.tag.Get("json"), ",omit") || f.tag.Get("required") == "true") {
		return nil
	}
	return encode(f.value)
}

func encode(v reflect.Value) *Node {
	switch kind := v.Kind(); {
	case (kind == reflect.Pointer || kind == reflect.Slice || kind == reflect.Map) && v.IsNil():
		return nil
	case v.Type() == nodeType:
		return v.Interface().(*Node)
	case kind == reflect.Pointer:
		return encode(v.Elem())
	case isText(v.Type()):
		return encodeText(v.Interface().(encoding.TextMarshaler))
	case v.Type() == durationType:
		return &Node{Value: units.FormatDuration(time.Duration(v.Int()))}
	case kind == reflect.Struct:
		return Encode(v.Interface())
	case kind == reflect.Map:
		table := NewTable()
		keys := v.MapKeys()
		slices.SortFunc(keys, func(a, b reflect.Value) int { return cmp.Compare(a.String(), b.String()) })
		for _, key := range keys {
			table.Put(key.String(), encode(v.MapIndex(key)))
		}
		return table
	case kind == reflect.Slice || kind == reflect.Array:
		list := &Node{Kind: List}
		for i := range v.Len() {
			list.Items = append(list.Items, encode(v.Index(i)))
		}
		return list
	case v.CanInt():
		return &Node{Value: v.Int()}
	case v.CanUint():
		return &Node{Value: int64(v.Uint())}
	case v.CanFloat():
		return &Node{Value: v.Float()}
	case kind == reflect.Bool:
		return &Node{Value: v.Bool()}
	default:
		return &Node{Value: v.String()}
	}
}

func encodeText(value encoding.TextMarshaler) *Node {
	text, err := value.MarshalText()
	if err != nil {
		return nil
	}
	if whole, err := strconv.ParseInt(string(text), 10, 64); err == nil {
		return &Node{Value: whole}
	}
	return &Node{Value: string(text)}
}

// Document prints a table as a TOML file, keeping the order of its keys.
func (n *Node) Document() []byte {
	var top, sections strings.Builder
	pairs := func(table *Node) {
		for _, key := range table.Keys {
			fmt.Fprintf(&sections, "%s = %s\n", quoteKey(key), table.Fields[key].Inline())
		}
	}
	for _, key := range n.Keys {
		switch value := n.Fields[key]; {
		case value.Kind == Table:
			fmt.Fprintf(&sections, "\n[%s]\n", quoteKey(key))
			pairs(value)
		case len(value.Items) > 0 && !slices.ContainsFunc(value.Items, func(item *Node) bool { return item.Kind != Table }):
			for _, item := range value.Items {
				fmt.Fprintf(&sections, "\n[[%s]]\n", quoteKey(key))
				pairs(item)
			}
		default:
			fmt.Fprintf(&top, "%s = %s\n", quoteKey(key), value.Inline())
		}
	}
	return []byte(top.String() + sections.String())
}

// Inline prints the value as it would stand after the = sign.
func (n *Node) Inline() string {
	var parts []string
	switch n.Kind {
	case List:
		for _, item := range n.Items {
			parts = append(parts, item.Inline())
		}
		return "[" + strings.Join(parts, ", ") + "]"
	case Table:
		for _, key := range n.Keys {
			parts = append(parts, quoteKey(key)+" = "+n.Fields[key].Inline())
		}
		return "{ " + strings.Join(parts, ", ") + " }"
	default:
		if text, isText := n.Value.(string); isText {
			return quote(text)
		}
		if number, isFloat := n.Value.(float64); isFloat && math.Abs(number) >= 1<<53 {
			return strconv.FormatFloat(number, 'e', -1, 64)
		}
		return n.Text()
	}
}

var bareKey = regexp.MustCompile(`^[A-Za-z0-9_-]+$`)

func quoteKey(key string) string {
	if bareKey.MatchString(key) {
		return key
	}
	return quote(key)
}

func quote(text string) string {
	var b strings.Builder
	for _, r := range text {
		switch {
		case r == '"' || r == '\\':
			b.WriteString(`\` + string(r))
		case r < ' ' || r == 0x7f:
			fmt.Fprintf(&b, `\u%04X`, r)
		default:
			b.WriteRune(r)
		}
	}
	return `"` + b.String() + `"`
}
