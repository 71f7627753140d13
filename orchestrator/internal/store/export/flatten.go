package export

import (
	"encoding/json"
	"strings"
)

// add flattens a value as JSON would write it.
func (w *wideRow) add(value any) error {
	encoded, err := json.Marshal(value)
	if err == nil {
		w.flatten("", string(encoded))
	}
	return err
}

// flatten adds the keys of a compact, valid object in order, with "delay_s":{"p50":…} as delay_s_p50.
func (w *wideRow) flatten(prefix string, object string) {
	for rest := object[1:]; len(rest) > 1; {
		var key, value string
		key, rest = cutValue(rest)
		value, rest = cutValue(rest)
		switch name := prefix + unquote(key); {
		case name == "id", name == "params", name == "sensors", name == "meter_trace": // they stand elsewhere
		case value[0] == '{':
			w.flatten(name+"_", value)
		default:
			w.raw(name, value)
		}
	}
}

// cutValue splits compact JSON around the colon, comma or bracket that follows its first value.
func cutValue(data string) (value, rest string) {
	depth, quoted := 0, false
	for i := 0; i < len(data); i++ {
		switch c := data[i]; {
		case c == '\\':
			i++
		case c == '"':
			quoted = !quoted
		case quoted:
		case c == '{' || c == '[':
			depth++
		case depth == 0 && (c == ':' || c == ',' || c == '}'):
			return data[:i], data[i+1:]
		case c == '}' || c == ']':
			depth--
		}
	}
	return data, ""
}

func unquote(value string) string {
	if strings.IndexByte(value, '\\') < 0 {
		return value[1 : len(value)-1]
	}
	var text string
	_ = json.Unmarshal([]byte(value), &text) // it was encoded a moment ago
	return text
}

// raw adds a JSON value. A list or an object stays JSON text.
func (w *wideRow) raw(column string, value string) {
	switch value[0] {
	case '"':
		w.text(column, unquote(value))
	case '[', '{':
		w.text(column, value)
	case 'n':
	default:
		*w = append(*w, wideCell{column, value, false})
	}
}
