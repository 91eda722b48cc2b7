package reference

import (
	"slices"
	"strings"

	"github.com/stackhost/stackhost/internal/settings/schema"
	"github.com/stackhost/stackhost/internal/settings/unit"
)

func matching(pattern string) object { return object{"type": "string", "pattern": pattern} }

// text is any single value: the loader reads what was written, not YAML's type for it.
func (b builder) text() object {
	return b.define("value.text", func() object { return object{"type": []string{"string", "number", "boolean"}} })
}

// scalar returns the ways to write one value of f.
func (b builder) scalar(f schema.Field) []any {
	if len(f.Choices) > 0 && (f.Type == schema.String || f.Type == schema.Text) {
		forms := []any{object{"enum": f.Choices}, matching(anyCase(f.Choices...))}
		// YAML 1.1, which some validators read, makes switches of these words.
		switches := []string{"on", "off", "yes", "no", "true", "false"}
		if slices.ContainsFunc(f.Choices, func(c string) bool { return slices.Contains(switches, c) }) {
			forms = append(forms, object{"type": "boolean"})
		}
		return forms
	}
	shared := func(forms ...any) any {
		return b.define("value."+f.Type, func() object { return object{"anyOf": forms} })
	}
	switch f.Type {
	case schema.Any:
		return []any{true}
	case schema.Bool:
		return []any{shared(object{"type": "boolean"}, object{"type": "integer", "minimum": 0, "maximum": 1},
			matching(anyCase("true", "yes", "on", "1", "false", "no", "off", "0")))}
	case schema.Int:
		return []any{bounded("integer", f), shared(matching(`^\s*[-+]?[0-9_][0-9a-fA-FxX_]*(\.0*)?\s*$`))}
	case schema.Float:
		return []any{bounded("number", f), shared(matching(`^\s*[-+]?[0-9.][0-9a-fA-FxXpP_.+-]*\s*$`))}
	case schema.Duration, schema.Size, schema.Rate, schema.Share:
		forms := []any{shared(matching(quantity(f.Type)), object{"const": 0})}
		if f.Never {
			forms = append(forms, matching(anyCase("never")))
		}
		return forms
	case schema.Address:
		return []any{matching(`^\s*[0-9a-fA-F]*[.:][0-9a-fA-F.:]+(%.+)?\s*$`)}
	case schema.Prefix:
		return []any{matching(`^\s*[0-9a-fA-F.:]+/[0-9]+\s*$`)}
	case schema.AddrPort:
		return []any{matching(`:[0-9]+\s*$`)}
	}
	return []any{b.text()}
}

// quantity returns the pattern of a number with a unit, which zero may lack.
func quantity(kind string) string {
	const (
		number = `([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?\s*`
		zero   = `[0.]+([eE][-+]?[0-9]+)?\s*`
	)
	names := unit.Names(kind)
	if kind == schema.Rate {
		for _, name := range names {
			names = append(names, name+"/s", strings.TrimSuffix(name, "bit")+"bps")
		}
	}
	term := "(" + number + alternatives(names) + `\s*|` + zero + "$)"
	if kind == schema.Duration { // 1h30m
		term += "+"
	}
	return `^\s*-?` + term + "$"
}

func bounded(kind string, f schema.Field) object {
	s := object{"type": kind}
	for keyword, text := range map[string]string{"minimum": f.Min, "maximum": f.Max} {
		if v, err := schema.Read(schema.Field{Type: f.Type}, text); err == nil {
			s[keyword] = v
		}
	}
	return s
}

func defaultValue(f schema.Field) any {
	if f.List {
		return schema.Split(f.Default)
	}
	unquoted := f.Type == schema.Bool || f.Type == schema.Int || f.Type == schema.Float
	if v, err := schema.Read(f, f.Default); err == nil && unquoted {
		return v
	}
	return f.Default
}
