// Package schema describes a tagged settings struct as plain data, and moves
// values between text, plain data and the struct.
//
// Package plugins documents the tags that any struct may use. Those of whole
// files, which package internal/settings reads, have these too:
//
//	setting:"key,inherit"  this section is laid over the top-level one of the same key
//	plugin:"KIND"          a reference to a plugin, or a list of them
//	pass:"KEY"             the neighbouring KEY is handed to the plugin as its own
//	preset:"PROFILE=VALUE" the default if the neighbouring key "profile" is PROFILE
//	warn:"VALUE=TEXT"      a warning to give for VALUE
package schema

import (
	"encoding"
	"errors"
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"time"
)

// The types of a [Field].
const (
	Bool     = "bool"
	Int      = "int"
	Float    = "float"
	String   = "string"
	Bytes    = "hex"
	Duration = "duration"
	Size     = "size"
	Rate     = "rate"
	Share    = "share"
	Address  = "address"
	Prefix   = "prefix"
	AddrPort = "address:port"
	Text     = "text" // a string that the Go type parses
	Section  = "section"
	Plugin   = "plugin"
	Any      = "any" // left as it was written
)

// Field describes one setting. Default, Min and Max are written as in a file;
// a list's Default has commas between its entries.
type Field struct {
	Key string `json:"key"`
	// Type is bool, int, float, string, hex, duration, size, rate, share,
	// address, prefix, address:port, text or section.
	Type string `json:"type"`
	// List makes the setting a list of Type.
	List    bool     `json:"list,omitempty"`
	Help    string   `json:"help,omitempty"`
	Default string   `json:"default,omitempty"`
	Min     string   `json:"min,omitempty"`
	Max     string   `json:"max,omitempty"`
	Choices []string `json:"choices,omitempty"`

	Required bool `json:"required,omitempty"`
	// Path marks a file name, which starts at the configuration file's folder.
	Path bool `json:"path,omitempty"`
	// Secret keeps the value out of printed settings and messages.
	Secret bool `json:"secret,omitempty"`
	// Never lets a duration be "never", which is negative in Go.
	Never bool `json:"never,omitempty"`
	// ZeroIsDefault says that the plugin cannot tell zero from no value, so
	// that a file must not ask for zero.
	ZeroIsDefault bool `json:"zero_is_default,omitempty"`

	// Fields are the keys of a section.
	Fields []Field `json:"fields,omitempty"`

	index   int
	invert  bool
	pointer bool
	goType  reflect.Type // of one value; nil if the schema came from another process
	tag     reflect.StructTag
}

// Tag returns a tag of the struct field that f was made from.
func Tag(f Field, name string) string { return f.tag.Get(name) }

// Flag reports whether the setting tag of f has the named flag.
func Flag(f Field, name string) bool {
	return slices.Contains(strings.Split(Tag(f, "setting"), ",")[1:], name)
}

// IsPointer reports whether f was made from a pointer, which stays nil if it is left out.
func IsPointer(f Field) bool { return f.pointer }

// Describe returns the schema of a struct type, or what is wrong with its tags.
func Describe(t reflect.Type) ([]Field, error) { return describe(t, nil) }

func describe(t reflect.Type, outer []reflect.Type) ([]Field, error) {
	if t.Kind() != reflect.Struct || slices.Contains(outer, t) {
		return nil, fmt.Errorf("%v is not a struct, or holds itself", t)
	}
	var fields []Field
	for i := range t.NumField() {
		sf := t.Field(i)
		if tag := sf.Tag.Get("setting"); tag == "" || tag == "-" {
			continue
		}
		f, err := describeField(sf, shared[t], append(outer, t))
		if err == nil && slices.ContainsFunc(fields, func(g Field) bool { return g.Key == f.Key }) {
			err = fmt.Errorf("the key %s is taken", f.Key)
		}
		if err != nil {
			return nil, fmt.Errorf("field %s: %w", sf.Name, err)
		}
		fields = append(fields, f)
	}
	return fields, nil
}

func describeField(sf reflect.StructField, values Shared, outer []reflect.Type) (f Field, err error) {
	words := strings.Split(sf.Tag.Get("setting"), ",")
	f = Field{
		Key: words[0], Help: sf.Tag.Get("help"), Default: sf.Tag.Get("default"),
		Min: sf.Tag.Get("min"), Max: sf.Tag.Get("max"), index: sf.Index[0], tag: sf.Tag,
	}
	flags := map[string]*bool{
		"invert": &f.invert, "required": &f.Required, "path": &f.Path, "secret": &f.Secret,
		"never": &f.Never, "label": new(bool), "inherit": new(bool),
	}
	for _, word := range words[1:] {
		if flags[word] == nil {
			return f, fmt.Errorf("unknown flag %q", word)
		}
		*flags[word] = true
	}
	if choices := sf.Tag.Get("choices"); choices != "" {
		f.Choices = Split(choices)
	}

	t := sf.Type
	switch {
	case t.Kind() == reflect.Pointer:
		t = t.Elem()
		f.pointer = true
	case t.Kind() == reflect.Slice && typeOf(t, "") == "":
		t = t.Elem()
		f.List = true
	}
	f.goType = t
	f.Type = typeOf(t, sf.Tag.Get("unit"))
	if Tag(f, "plugin") != "" {
		f.Type = Plugin
	}
	values.fill(&f, sf.Name)
	switch {
	case !sf.IsExported():
		return f, errors.New("it is not exported")
	case f.Type == "":
		return f, fmt.Errorf("a setting cannot be a %v with unit %q", sf.Type, sf.Tag.Get("unit"))
	case f.invert && sf.Type.Kind() != reflect.Bool:
		return f, errors.New("only a bool can be inverted")
	case f.invert:
		f.Default = "true"
	case f.Type == Section:
		f.Fields, err = describe(t, outer)
		if err != nil {
			return f, err
		}
	case sf.Type == t && f.Default != "" && f.Type != Plugin:
		v, _ := parse(f, f.Default)
		f.ZeroIsDefault = v != nil && !isZero(v)
		if f.ZeroIsDefault && f.Type == Bool {
			return f, errors.New("a bool that is on by default needs the flag invert")
		}
	}
	return f, Verify(f)
}

var namedTypes = map[reflect.Type]string{
	reflect.TypeFor[time.Duration]():  Duration,
	reflect.TypeFor[netip.Addr]():     Address,
	reflect.TypeFor[netip.Prefix]():   Prefix,
	reflect.TypeFor[netip.AddrPort](): AddrPort,
}

func typeOf(t reflect.Type, unit string) string {
	zero := reflect.Zero(t)
	switch {
	case unit == Share && zero.CanFloat(),
		(unit == Size || unit == Rate) && (zero.CanInt() || zero.CanUint() || zero.CanFloat()):
		return unit
	case unit != "":
		return ""
	case namedTypes[t] != "":
		return namedTypes[t]
	case reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]()):
		return Text
	case zero.CanInt() || zero.CanUint():
		return Int
	case zero.CanFloat():
		return Float
	case t.Kind() == reflect.Slice && t.Elem().Kind() == reflect.Uint8:
		return Bytes
	}
	return map[reflect.Kind]string{
		reflect.Bool: Bool, reflect.String: String, reflect.Struct: Section, reflect.Interface: Any,
	}[t.Kind()]
}

// IsName reports whether s can be a key or a plugin's name. Files are read
// without regard to case, and a dot parts the keys of a path.
func IsName(s string) bool {
	return s != "" && strings.Trim(s, "abcdefghijklmnopqrstuvwxyz0123456789_-") == ""
}

// Verify reports a field that contradicts itself.
func Verify(f Field) error {
	if !IsName(f.Key) {
		return fmt.Errorf("the key %q is not made of a-z, 0-9, _ and -", f.Key)
	}
	switch f.Type {
	case Section:
		var errs []error
		for _, inner := range f.Fields {
			errs = append(errs, Verify(inner))
		}
		return errors.Join(errs...)
	case Plugin, Any:
		if f.goType != nil {
			return nil
		}
	}
	if _, err := parse(f, ""); errors.Is(err, errType) {
		return fmt.Errorf("%s has the unknown type %q", f.Key, f.Type)
	}
	for _, bound := range []string{f.Min, f.Max} {
		if _, err := parse(f, bound); bound != "" && err != nil {
			return fmt.Errorf("the bound %q of %s %w", bound, f.Key, err)
		}
	}
	for _, text := range defaults(f) {
		if _, err := Read(f, text); err != nil {
			return fmt.Errorf("the default of %s: %w", f.Key, err)
		}
	}
	return nil
}

func defaults(f Field) []string {
	if f.List || f.Default == "" {
		return Split(f.Default)
	}
	return []string{f.Default}
}

// Split returns the entries of a list that is written with commas.
func Split(text string) []string {
	var entries []string
	for entry := range strings.SplitSeq(text, ",") {
		entry = strings.TrimSpace(entry)
		if entry != "" {
			entries = append(entries, entry)
		}
	}
	return entries
}
