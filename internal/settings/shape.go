package settings

import (
	"fmt"
	"slices"
	"strings"

	"github.com/stackhost/stackhost/internal/settings/schema"
)

// nameField is the key by which a plugin reference names its plugin.
var nameField = schema.Field{Key: "name", Type: schema.String}

func find(fields []schema.Field, key string) (schema.Field, bool) {
	i := slices.IndexFunc(fields, func(f schema.Field) bool { return strings.EqualFold(f.Key, key) })
	if i < 0 {
		return schema.Field{}, false
	}
	return fields[i], true
}

// labelKey returns the key that a block's label stands for, or "".
func labelKey(f schema.Field) string {
	if f.Type == schema.Plugin {
		return nameField.Key
	}
	for _, inner := range f.Fields {
		if schema.Flag(inner, "label") {
			return inner.Key
		}
	}
	return ""
}

// open returns a section or plugin reference in the one shape that both formats
// share: a mapping without a label, whose known keys are in lower case and occur
// once. It returns nil for what is no such thing. Opening twice changes nothing.
func (d *Document) open(n *Node, f schema.Field, key string) *Node {
	if f.Type == schema.Plugin {
		f.Fields = []schema.Field{nameField}
	}
	switch {
	case n.kind == null && f.Type == schema.Section:
		return &Node{kind: mapping, at: n.at}
	case n.kind == scalar && f.Type == schema.Plugin:
		return (&Node{kind: mapping, at: n.at}).with(nameField.Key, n)
	case n.kind != mapping && f.Type == schema.Plugin:
		d.misshapen(n, key, "a plugin's name, or a section with its name and settings")
		return nil
	case n.kind != mapping:
		d.misshapen(n, key, "a section with keys from "+strings.Join(schema.Keys(f.Fields), ", "))
		return nil
	}
	pairs := n.pairs
	switch label := labelKey(f); {
	case len(n.labels) == 1 && label != "":
		pairs = append([]pair{{label, n.labels[0].at, n.labels[0]}}, pairs...)
	case len(n.labels) > 0:
		d.report(n.at, key, "the block has a label too many")
	}
	return &Node{kind: mapping, at: n.at, pairs: d.fold(pairs, f.Fields, key)}
}

func (d *Document) misshapen(n *Node, key, wanted string) {
	if n.kind == broken {
		d.report(n.at, key, "%s", n.text)
	} else {
		d.report(n.at, key, "is %v, but must be %s", n.kind, wanted)
	}
}

// fold gathers repeated blocks into lists and drops duplicates. It leaves
// unknown keys as they are: a plugin's are known only once its name is.
func (d *Document) fold(pairs []pair, fields []schema.Field, path string) []pair {
	var folded []pair
	index := map[string]int{}
	gathering := map[string]bool{}
	for _, p := range pairs {
		f, ok := find(fields, p.key)
		if !ok && p.value.block {
			for _, candidate := range fields {
				if candidate.List && strings.EqualFold(blockName(candidate), p.key) {
					f = candidate
					ok = true
					break
				}
			}
		}
		if !ok {
			folded = append(folded, p)
			continue
		}
		i, seen := index[f.Key]
		repeatable := f.List && p.value.block
		switch {
		case seen && repeatable && gathering[f.Key]:
			folded[i].value.items = append(folded[i].value.items, p.value)
		case seen:
			first := ""
			if line := folded[i].at.line; line > 0 {
				first = fmt.Sprintf("; the first is on line %d", line)
			}
			d.report(p.at, join(path, f.Key), "duplicate key%s", first)
		default:
			if repeatable {
				p.value = &Node{kind: list, at: p.at, items: []*Node{p.value}}
			}
			index[f.Key] = len(folded)
			gathering[f.Key] = repeatable
			p.key = f.Key
			folded = append(folded, p)
		}
	}
	return folded
}

// blockName returns what one entry of a list is called in HCL.
func blockName(f schema.Field) string {
	if name := schema.Tag(f, "block"); name != "" {
		return name
	}
	return strings.TrimSuffix(f.Key, "s")
}

// known returns the pairs of n that fields has, and reports the others.
func (d *Document) known(n *Node, fields []schema.Field, path string) []pair {
	var pairs []pair
	for _, p := range n.pairs {
		if _, ok := find(fields, p.key); ok {
			pairs = append(pairs, p)
		} else if !d.full() {
			names := schema.Keys(fields)
			for i, f := range fields {
				if f.List && p.value.block {
					names[i] = blockName(f)
				}
			}
			d.report(p.at, join(path, shownKey(p.key)), "unknown key%s", schema.Suggest(p.key, names))
		}
	}
	return pairs
}

// overlay lays over on base, key by key. A list replaces a list, and a reference
// that names a plugin replaces another with all its settings.
func (d *Document) overlay(base, over *Node, f schema.Field, key string) *Node {
	hasKeys := f.Type == schema.Section || f.Type == schema.Plugin
	if base == nil || f.List || !hasKeys {
		return over
	}
	top := d.open(over, f, key)
	if top == nil || f.Type == schema.Plugin && top.get(nameField.Key) != nil {
		return over
	}
	under := d.open(base, f, key)
	if under == nil {
		return top
	}
	merged := &Node{kind: mapping, at: top.at}
	replaced := map[string]bool{}
	for _, p := range top.pairs {
		if inner, ok := find(f.Fields, p.key); ok {
			p.value = d.overlay(under.get(p.key), p.value, inner, join(key, p.key))
		}
		merged.pairs = append(merged.pairs, p)
		replaced[strings.ToLower(p.key)] = true
	}
	for _, p := range under.pairs {
		if !replaced[strings.ToLower(p.key)] {
			merged.pairs = append(merged.pairs, p)
		}
	}
	return merged
}
