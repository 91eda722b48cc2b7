package settings

import (
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/viper"
	"go.yaml.in/yaml/v3"

	"github.com/stackhost/stackhost/internal/settings/schema"
)

const envPrefix = "STACKHOST_"

// An override is a value on its way down the tree.
type override struct {
	rest      string // of its path
	separator string
	value     *Node
}

// next takes the longest of names off the front of the path. That is how a
// variable's underscores can both part keys and occur in them.
func (o override) next(names []string) (name string, below override, ok bool) {
	for _, candidate := range names {
		n := len(candidate)
		if n <= len(name) || n > len(o.rest) {
			continue
		}
		spelt := candidate
		if o.separator == "_" {
			spelt = strings.NewReplacer("-", "_", ".", "_").Replace(candidate)
		}
		endsKey := n == len(o.rest) || strings.HasPrefix(o.rest[n:], o.separator)
		if endsKey && strings.EqualFold(o.rest[:n], spelt) {
			name = candidate
			ok = true
		}
	}
	if !ok {
		name = o.rest
		if o.separator == "." {
			name, _, _ = strings.Cut(o.rest, ".")
		}
	}
	o.rest = strings.TrimPrefix(o.rest[len(name):], o.separator)
	if !ok {
		name = strings.ToLower(name)
	}
	return name, o, ok
}

func (d *Document) applyEnv(v *viper.Viper, env []string) {
	// In this order a plugin's name comes before its settings, which it would reset.
	env = slices.Clone(env)
	slices.SortStableFunc(env, func(a, b string) int {
		return strings.IndexByte(a, '=') - strings.IndexByte(b, '=')
	})
	for _, entry := range env {
		name, text, _ := strings.Cut(entry, "=")
		path, ours := strings.CutPrefix(name, envPrefix)
		if !ours || text == "" {
			continue
		}
		o := override{path, "_", &Node{kind: scalar, at: position{source: name}, text: text}}
		// Kubernetes, for one, makes variables with our prefix that are not for us.
		if _, _, ok := o.next(schema.Keys(d.fields)); !ok {
			d.Warn(name + " names no setting and is ignored")
			continue
		}
		d.apply(v, o)
	}
}

func (d *Document) applySet(v *viper.Viper, set []string) {
	for i, entry := range set {
		at := position{source: "--set", column: i}
		path, text, ok := strings.Cut(entry, "=")
		path = strings.TrimSpace(path)
		if !ok || path == "" {
			d.report(at, shownKey(path), "write it as key=value, like tcp.congestion=newreno")
			continue
		}
		path = strings.NewReplacer("[", ".", "]", "").Replace(path)
		d.apply(v, override{path, ".", &Node{kind: scalar, at: at, text: text}})
	}
}

func (d *Document) apply(v *viper.Viper, o override) {
	if o.rest == "" {
		d.report(o.value.at, "", "the key to set is empty")
		return
	}
	for _, p := range d.set(d.tree(v), d.top(), "", o).pairs {
		v.Set(p.key, p.value)
	}
}

// set returns n, which may be nil, with the override made. After a mistake it
// returns what it was given, or a section that adds nothing to that.
func (d *Document) set(n *Node, f schema.Field, key string, o override) *Node {
	switch {
	case o.rest == "":
		return d.overlay(n, d.typed(o.value, f, key), f, key)
	case f.List:
		return d.setEntry(n, f, key, o)
	case f.Type != schema.Section && f.Type != schema.Plugin:
		d.report(o.value.at, key, "is a single value, with no key %s in it", schema.Quote(o.rest))
		return n
	}
	section := &Node{kind: mapping, at: o.value.at}
	if n != nil {
		section = d.open(n, f, key)
		if section == nil {
			return n
		}
	}
	fields := f.Fields
	if f.Type == schema.Plugin {
		fields = []schema.Field{nameField}
		if name := section.get(nameField.Key); name != nil {
			entry, _ := d.lookup(f, name.text) // decoding reports an unknown one
			fields = append(fields, entry.Settings...)
			section.pairs = d.fold(section.pairs, fields, key)
		}
	}
	name, below, ok := o.next(schema.Keys(fields))
	inner, _ := find(fields, name)
	switch {
	case !ok && f.Type == schema.Plugin: // the profile may yet choose the plugin
		return section.with(strings.ToLower(o.rest), o.value)
	case !ok:
		d.report(o.value.at, join(key, shownKey(name)), "unknown key%s", schema.Suggest(name, schema.Keys(fields)))
		return section
	case f.Type == schema.Plugin && name == nameField.Key && below.rest == "":
		if old := section.get(name); old != nil && !strings.EqualFold(old.text, o.value.text) {
			section.pairs = nil // they were another plugin's
		}
	}
	if value := d.set(section.get(name), inner, join(key, name), below); value != nil {
		return section.with(name, value)
	}
	return section
}

// setEntry finds a list's entry by its label or number. The number after the
// last adds one.
func (d *Document) setEntry(n *Node, f schema.Field, key string, o override) *Node {
	f.List = false
	items := slices.Clone(n.entries())
	labels := make([]string, len(items))
	for i, item := range items {
		if label := labelKey(f); label != "" {
			if name := d.open(item, f, join(key, strconv.Itoa(i))).get(label); name != nil {
				labels[i] = name.text
			}
		}
	}
	name, below, ok := o.next(labels)
	i := slices.Index(labels, name)
	if ok && slices.Contains(labels[i+1:], name) {
		d.report(o.value.at, key, "has several entries called %s; give the number of one, from 0", schema.Quote(name))
		return n
	}
	if !ok {
		var err error
		name, below.rest, _ = strings.Cut(o.rest, o.separator)
		i, err = strconv.Atoi(name)
		if err != nil || i < 0 || i > len(items) {
			valid := slices.DeleteFunc(labels, func(s string) bool { return s == "" })
			valid = append(valid, "0 to "+strconv.Itoa(len(items)))
			d.report(o.value.at, key, "has no entry %s%s", schema.Quote(name), schema.Suggest(name, valid))
			return n
		}
	}
	if i == len(items) {
		items = append(items, nil)
	}
	items[i] = d.set(items[i], f, join(key, strconv.Itoa(i)), below)
	if items[i] == nil {
		return n
	}
	return &Node{kind: list, at: o.value.at, items: items}
}

// typed reads text from outside the file as the field needs it: a list has
// commas, and brackets and braces are YAML's.
func (d *Document) typed(n *Node, f schema.Field, key string) *Node {
	structured := f.List || f.Type == schema.Section || f.Type == schema.Plugin
	if n.kind != scalar || n.at.line > 0 || !structured {
		return n
	}
	if text := strings.TrimSpace(n.text); !strings.HasPrefix(text, "[") && !strings.HasPrefix(text, "{") {
		if f.List {
			return split(text, n.at)
		}
		return n
	}
	var document yaml.Node
	if err := yaml.Unmarshal([]byte(n.text), &document); err != nil {
		return &Node{kind: broken, at: n.at, text: "not valid " + oneLine(err)}
	}
	c := yamlConverter{limits: defaultLimits, place: func(_, column int) position {
		return position{source: n.at.source, column: n.at.column + column<<10}
	}}
	if value := c.convert(document.Content[0], strings.Count(key, "."), false); c.problem == "" {
		return value
	}
	return &Node{kind: broken, at: n.at, text: c.problem}
}
