package conf

import (
	"reflect"
	"slices"
	"strconv"
	"strings"

	"testbed/internal/problem"
)

// Decoder fills structs from tables and collects what is wrong with them.
//
// A struct starts out holding its defaults. These tags add checks:
// required:"true"; min, max, above and below for numbers and durations; and
// oneof:"a,b" for words, which then match in any letter case. A list item
// with a SetDefaults method has it called first.
type Decoder struct {
	// Resolve turns a Path as written into one that can be opened. Nil leaves
	// paths as they are.
	Resolve  func(written *Node) string
	Problems problem.List
}

// Decode fills the structs that targets point to from one table, which the
// user knows as path. A key must belong to at least one of them.
func (d *Decoder) Decode(table *Node, path string, targets ...any) {
	var fields []field
	for _, target := range targets {
		fields = append(fields, fieldsOf(reflect.ValueOf(target).Elem())...)
	}
	d.table(table, path, fields)
}

// DecodeKey is Decode for one key of a table, whatever else the table holds.
func (d *Decoder) DecodeKey(table *Node, path, key string, target any) {
	fields := slices.DeleteFunc(fieldsOf(reflect.ValueOf(target).Elem()), func(f field) bool { return f.key != key })
	d.table(table.Only(func(k string) bool { return k == key }), path, fields)
}

// Unknown reports a key of a table that is none of the known ones.
func (d *Decoder) Unknown(table *Node, path, key string, known []string) {
	d.failf(table.Fields[key], join(path, key), "unknown key; %s", problem.Hint(key, known))
}

// Keys lists the keys that a struct takes.
func Keys(target any) []string {
	return keysOf(fieldsOf(reflect.Indirect(reflect.ValueOf(target))))
}

func keysOf(fields []field) []string {
	var keys []string
	for _, f := range fields {
		if !slices.Contains(keys, f.key) {
			keys = append(keys, f.key)
		}
	}
	return keys
}

func (d *Decoder) failf(n *Node, path, format string, args ...any) {
	d.Problems = append(d.Problems, n.Here(path, format, args...))
}

func join(path, key string) string { return strings.TrimPrefix(path+"."+key, ".") }

func (d *Decoder) isTable(n *Node, path string) bool {
	if n.Kind != Table {
		d.failf(n, path, "is %s; write a table, as [%s] or { key = value }", n.describe(), path)
	}
	return n.Kind == Table
}

func (d *Decoder) table(n *Node, path string, fields []field) {
	if n == nil || !d.isTable(n, path) {
		return
	}
	known := keysOf(fields)
	misspelt := map[string]bool{}
	for _, key := range n.Keys {
		if !slices.Contains(known, key) {
			d.Unknown(n, path, key, known)
			nearest, _ := problem.Nearest(key, known)
			misspelt[nearest] = true
		}
	}
	for _, f := range fields {
		if value := n.Fields[f.key]; value != nil {
			d.value(value, join(path, f.key), f.value, f.tag)
		} else if f.tag.Get("required") == "true" && !misspelt[f.key] {
			d.failf(n, join(path, f.key), "is missing; add it%s", helpSuffix(f.tag))
		}
	}
}

func helpSuffix(tag reflect.StructTag) string {
	if help := tag.Get("help"); help != "" {
		return " (" + help + ")"
	}
	return ""
}

func (d *Decoder) value(n *Node, path string, v reflect.Value, tag reflect.StructTag) {
	switch kind := v.Kind(); {
	case v.Type() == nodeType:
		v.Set(reflect.ValueOf(n))
	case kind == reflect.Pointer:
		if v.IsNil() {
			v.Set(newWithDefaults(v.Type().Elem()))
		}
		d.value(n, path, v.Elem(), tag)
	case isText(v.Type()):
		d.scalar(n, path, v, tag)
	case kind == reflect.Struct:
		d.table(n, path, fieldsOf(v))
	case kind == reflect.Map:
		d.mapping(n, path, v, tag)
	case kind == reflect.Slice || kind == reflect.Array:
		d.list(n, path, v, tag)
	default:
		d.scalar(n, path, v, tag)
	}
}

func newWithDefaults(t reflect.Type) reflect.Value {
	pointer := reflect.New(t)
	if item, ok := pointer.Interface().(interface{ SetDefaults() }); ok {
		item.SetDefaults()
	}
	return pointer
}

func (d *Decoder) mapping(n *Node, path string, v reflect.Value, tag reflect.StructTag) {
	if !d.isTable(n, path) {
		return
	}
	v.Set(reflect.MakeMap(v.Type()))
	for _, key := range n.Keys {
		item := newWithDefaults(v.Type().Elem()).Elem()
		d.value(n.Fields[key], join(path, key), item, tag)
		v.SetMapIndex(reflect.ValueOf(key).Convert(v.Type().Key()), item)
	}
}

func (d *Decoder) list(n *Node, path string, v reflect.Value, tag reflect.StructTag) {
	switch {
	case n.Kind == Table:
		d.failf(n, path, "is a table; write a list, as [[%s]] or [a, b]", path)
		return
	case n.Kind != List:
		d.failf(n, path, "is %s; write a list in brackets, as [a, b]", n.describe())
		return
	case v.Kind() == reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), len(n.Items), len(n.Items)))
	case len(n.Items) != v.Len():
		d.failf(n, path, "has %d values; give exactly %d", len(n.Items), v.Len())
		return
	}
	for i, item := range n.Items {
		v.Index(i).Set(newWithDefaults(v.Type().Elem()).Elem())
		d.value(item, join(path, strconv.Itoa(i+1)), v.Index(i), tag)
	}
}
