// Package settings reads a YAML or HCL file, the environment and the command
// line into any struct that has the tags of package internal/settings/schema.
//
// The file becomes a tree of nodes that know their lines. Overrides replace
// parts of that tree, one walk beside the schema turns it into plain data and
// collects the mistakes, and the data fills the struct.
package settings

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/spf13/viper"

	"github.com/stackhost/stackhost/internal/settings/schema"
	"github.com/stackhost/stackhost/plugins"
)

// Options is what is laid over a file, weakest first.
type Options struct {
	// Env holds NAME=VALUE entries, of which those that start with STACKHOST_ count.
	Env []string
	// Set holds KEY=VALUE entries, where KEY is a dotted path.
	Set []string
	// Overrides are values that an earlier reading of the file has left undecoded.
	Overrides []Override
	// Plugins is what references may name. Nil means the registered plugins.
	Plugins *plugins.Catalogue
	// Announced, unless nil, adds the plugins of the file's executables.
	Announced *Announced
}

// Override gives the dotted path Key a value, at whose line mistakes are reported.
type Override struct {
	Key   string
	Value *Node
}

// Decode reads text, the contents of the file at path, into *target, and calls
// the Validate method of each struct in it that has no mistake. The caller then
// makes its own checks with [Document.Errorf] and asks for [Document.Err].
// It panics if the tags of T are wrong.
func Decode[T any](path string, text []byte, o Options, target *T) *Document {
	return DecodeFile(Parse(path, text, defaultLimits), o, target)
}

// DecodeFile is [Decode] for a file that has been parsed.
func DecodeFile[T any](file *File, o Options, target *T) *Document {
	fields, err := schema.Describe(reflect.TypeFor[T]())
	if err != nil {
		panic(err)
	}
	d := newDocument(file.path, file.limits, fields, *cmp.Or(o.Plugins, new(plugins.Registered())))
	announced := cmp.Or(o.Announced, &Announced{catalogue: d.catalogue})
	d.catalogue = announced.catalogue
	d.incomplete = announced.incomplete
	v, ok := d.read(file)
	if !ok {
		d.failed[""] = true
		return d
	}
	d.applyEnv(v, o.Env)
	d.applySet(v, o.Set)
	for _, over := range o.Overrides {
		d.apply(v, override{rest: over.Key, separator: ".", value: over.Value})
	}

	d.root = d.tree(v)
	d.values = d.section(d.root, fields, "", false)
	if err := schema.Fill(reflect.ValueOf(target).Elem(), fields, d.values); err != nil {
		d.Errorf("", "%v", err)
	}
	for _, m := range announced.mistakes {
		d.Errorf(m[0], "%s", m[1])
	}
	d.validate(reflect.ValueOf(target).Elem(), schema.Field{Type: schema.Section, Fields: fields}, "")
	return d
}

// read loads the file into a fresh viper, which keeps nothing between readings.
func (d *Document) read(file *File) (*viper.Viper, bool) {
	for _, m := range file.mistakes {
		d.fail(m.Key)
		d.mistakes = append(d.mistakes, m)
	}
	if file.root == nil {
		return nil, false
	}
	codecs := viper.NewCodecRegistry()
	v := viper.NewWithOptions(viper.WithCodecRegistry(codecs))
	v.SetConfigType(file.format)
	err := codecs.RegisterCodec(file.format, codec{d, file.root})
	if err == nil {
		err = v.ReadConfig(bytes.NewReader(nil))
	}
	if err != nil && len(d.mistakes) == 0 {
		d.report(position{source: d.path}, "", "%v", err)
	}
	return v, err == nil
}

// codec hands viper each top-level key as a node. Viper cannot see into nodes,
// so it neither folds their keys together nor drops their empty values.
type codec struct {
	d    *Document
	root *Node
}

func (codec) Encode(map[string]any) ([]byte, error) { return nil, errors.ErrUnsupported }

func (c codec) Decode(_ []byte, into map[string]any) error {
	root := c.d.open(c.root, c.d.top(), "")
	if root == nil {
		return fmt.Errorf("%s does not parse", c.d.path)
	}
	if len(root.pairs) == 0 && c.d.path != "" {
		c.d.Warn(c.d.path + " has no settings, so the defaults apply")
	}
	for _, p := range c.d.known(root, c.d.fields, "") {
		into[p.key] = p.value
	}
	return nil
}

func (d *Document) top() schema.Field { return schema.Field{Type: schema.Section, Fields: d.fields} }

// tree returns what v holds, with overrides in the place of the file's values.
func (d *Document) tree(v *viper.Viper) *Node {
	root := &Node{kind: mapping, at: d.line(1, 0)}
	for _, f := range d.fields {
		if n, ok := v.Get(f.Key).(*Node); ok {
			root.pairs = append(root.pairs, pair{f.Key, n.at, n})
		}
	}
	return root
}

// validate calls the Validate methods in v, the innermost first.
func (d *Document) validate(v reflect.Value, f schema.Field, key string) {
	v = reflect.Indirect(v)
	switch {
	case f.Type != schema.Section || !v.IsValid():
	case f.List:
		f.List = false
		for i := range v.Len() {
			d.validate(v.Index(i), f, join(key, fmt.Sprint(i)))
		}
	default:
		for _, inner := range f.Fields {
			d.validate(schema.Of(v, inner), inner, join(key, inner.Key))
		}
		if d.Failed(key) {
			return
		}
		if err := schema.Validate(v); err != nil {
			message := oneLine(err)
			inherited := schema.Flag(f, "inherit") && slices.ContainsFunc(d.mistakes, func(m Mistake) bool {
				return m.Key == f.Key && m.Message == message
			})
			if !inherited {
				d.Errorf(key, "%s", message)
			}
		}
	}
}
