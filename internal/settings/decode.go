package settings

import (
	"path/filepath"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/stackhost/stackhost/internal/settings/schema"
)

// spend bounds the work of a small file whose many sections each inherit a
// large one, or each take all their defaults.
func (d *Document) spend(n *Node) bool {
	d.work += 1 + len(n.text)/64
	if d.Exhausted() && !d.failed[""] {
		d.report(n.at, "", "with its defaults the file comes to more than the limit of %d values%s",
			d.limits.Values, d.limits.advice())
	}
	return !d.Exhausted() && !d.full()
}

// Exhausted reports whether decoding stopped at the limit of values.
func (d *Document) Exhausted() bool { return d.work > d.limits.Values }

// section returns the plain values of an opened node, defaults included. What
// has a mistake is left out.
func (d *Document) section(n *Node, fields []schema.Field, path string, inPlugin bool) map[string]any {
	d.known(n, fields, path)
	values := map[string]any{}
	for _, f := range fields {
		key := join(path, f.Key)
		given := n.get(f.Key)
		if given != nil && given.kind == null && f.List {
			given = nil
		}
		if base := d.root.get(f.Key); schema.Flag(f, "inherit") && base != nil {
			if given == nil {
				given = &Node{at: n.at}
			}
			if base.kind != mapping { // it is empty, or has been reported
				base = nil
			}
			given = d.overlay(base, given, f, key)
		}
		missing := given == nil || f.List && len(given.entries()) == 0
		if f.Required && missing {
			d.report(n.at, key, "is required")
			continue
		}
		byDefault := defaultOf(f, n)
		if given == nil {
			given = byDefault
		}
		if given == nil {
			continue
		}
		d.places[key] = given.at
		if v := d.value(given, slot{f, key, inPlugin, n, byDefault}); v != nil {
			values[f.Key] = v
		}
	}
	return values
}

// tagged returns the TEXT of a tag that reads "word=TEXT".
func tagged(f schema.Field, tag, word string) (string, bool) {
	key, text, ok := strings.Cut(schema.Tag(f, tag), "=")
	return text, ok && strings.EqualFold(key, strings.TrimSpace(word))
}

// defaultOf returns what stands for f when the section lacks it, or nil.
func defaultOf(f schema.Field, section *Node) *Node {
	text := f.Default
	if profile := section.get("profile"); profile != nil {
		if preset, ok := tagged(f, "preset", profile.text); ok {
			text = preset
		}
	}
	switch {
	case f.List:
		return split(text, section.at)
	case text != "":
		return &Node{kind: scalar, at: section.at, text: text}
	case schema.IsPointer(f):
		return nil
	case f.Type == schema.Bool:
		return &Node{kind: scalar, at: section.at, text: "false"}
	case f.Type == schema.Section:
		return &Node{at: section.at}
	}
	return nil
}

func split(text string, at position) *Node {
	n := &Node{kind: list, at: at}
	for _, entry := range schema.Split(text) {
		n.items = append(n.items, &Node{kind: scalar, at: at, text: entry})
	}
	return n
}

// A slot is the place for which a value is being read.
type slot struct {
	schema.Field
	key       string
	inPlugin  bool
	section   *Node // around it
	byDefault *Node
}

// value returns nil after a mistake.
func (d *Document) value(n *Node, s slot) any {
	if !d.spend(n) {
		d.fail("") // nothing after this is read
		return nil
	}
	switch {
	case s.List:
		items := []any{}
		entry := s
		entry.List = false
		entry.byDefault = nil
		for i, item := range n.entries() {
			entry.key = join(s.key, strconv.Itoa(i))
			d.places[entry.key] = item.at
			items = append(items, d.value(item, entry))
			if d.failed[""] {
				break
			}
		}
		return items
	case s.Type == schema.Plugin:
		return d.plugin(n, s)
	case s.Type == schema.Section:
		n = d.open(n, s.Field, s.key)
		if n != nil {
			return d.section(n, s.Fields, s.key, s.inPlugin)
		}
	case s.Type == schema.Any && n.kind != broken:
		return n
	case n.kind != scalar:
		d.misshapen(n, s.key, "a single value of type "+s.Type)
	default:
		return d.scalar(n, s)
	}
	return nil
}

func (d *Document) scalar(n *Node, s slot) any {
	v, err := schema.Read(s.Field, n.text)
	switch {
	case s.Secret && n.text == mask:
		d.Warn(s.key + " is the mask that printed settings have in the place of a secret")
		if err != nil {
			return nil
		}
	case strings.ContainsRune(n.text, utf8.RuneError):
		d.report(n.at, s.key, "has a character that is not UTF-8; save the file as UTF-8")
		return nil
	case err != nil:
		d.report(n.at, s.key, "%s", oneLine(err))
		return nil
	case s.Required && strings.TrimSpace(n.text) == "":
		d.report(n.at, s.key, "must not be empty")
		return nil
	case s.inPlugin && s.ZeroIsDefault && schema.IsZero(s.Field, n.text):
		d.report(n.at, s.key, "cannot be %q, which the plugin would take for its default of %s", n.text, s.Default)
		return nil
	}
	if warning, ok := tagged(s.Field, "warn", n.text); ok {
		d.Warn(warning)
	}
	if name, ok := v.(string); ok && s.Path && name != "" {
		return d.absolute(name, n.at)
	}
	return v
}

// absolute starts a name in the file at the file's folder, and one from the
// command line at the working folder.
func (d *Document) absolute(name string, at position) string {
	if at.line > 0 && !filepath.IsAbs(name) {
		name = filepath.Join(filepath.Dir(d.path), name)
	}
	if full, err := filepath.Abs(name); err == nil {
		return full
	}
	return name
}
