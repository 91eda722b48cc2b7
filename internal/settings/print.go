package settings

import (
	"bytes"
	"encoding/json"
	"fmt"

	"github.com/stackhost/stackhost/internal/settings/schema"
)

const mask = "********"

// JSON returns the resolved values, defaults included and secrets masked, as a
// file that [Decode] reads. Equal settings give equal bytes.
func (d *Document) JSON() []byte {
	var b bytes.Buffer
	e := json.NewEncoder(&b)
	e.SetIndent("", "  ")
	e.SetEscapeHTML(false)
	if err := e.Encode(d.Values()); err != nil {
		panic(err) // the values are plain data, and every number is finite
	}
	var text []byte
	for _, r := range b.String() {
		control := r >= 0x7f && r < 0xa0
		special := r == 0xfeff || r == 0xfffe || r == 0xffff
		if control || special { // YAML takes these only escaped
			text = fmt.Appendf(text, `\u%04x`, r)
		} else {
			text = append(text, string(r)...)
		}
	}
	return text
}

// Values returns what [Document.JSON] encodes, as a copy that the caller may change.
func (d *Document) Values() map[string]any { return d.printed(d.values, d.top()).(map[string]any) }

func (d *Document) printed(v any, f schema.Field) any {
	switch v := v.(type) {
	case []any:
		items := make([]any, len(v))
		for i, item := range v {
			items[i] = d.printed(item, f)
		}
		return items
	case map[string]any:
		values := map[string]any{}
		for key, value := range v {
			inner, _ := find(f.Fields, key)
			inner.Secret = inner.Secret || f.Secret
			values[key] = d.printed(value, inner)
		}
		return values
	case Plugin:
		entry, _ := d.lookup(f, v.Name) // decoding has found it
		values := d.printed(v.Settings, schema.Field{Fields: entry.Settings}).(map[string]any)
		values[nameField.Key] = v.Name
		return values
	case *Node:
		return v.plain()
	}
	if f.Secret && v != "" {
		return mask
	}
	return v
}
