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
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"github.com/spf13/viper"

	"github.com/stackhost/stackhost/internal/settings/schema"
	"github.com/stackhost/stackhost/plugins"
)

const (
	maxSize  = 1 << 20
	maxDepth = 64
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

// ReadFile returns the text of a file for [Decode], or an [*Error].
func ReadFile(path string) ([]byte, error) {
	f, err := os.Open(path)
	var text []byte
	if err == nil {
		defer f.Close()
		text, err = io.ReadAll(io.LimitReader(f, maxSize+1))
	}
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err
	}
	if err != nil {
		return nil, &Error{[]Mistake{{Source: path, Message: "cannot be read: " + err.Error()}}}
	}
	return text, nil
}

// Decode reads text, the contents of the file at path, into *target, and calls
// the Validate method of each struct in it that has no mistake. The caller then
// makes its own checks with [Document.Errorf] and asks for [Document.Err].
// It panics if the tags of T are wrong.
func Decode[T any](path string, text []byte, o Options, target *T) *Document {
	fields, err := schema.Describe(reflect.TypeFor[T]())
	if err != nil {
		panic(err)
	}
	d := newDocument(path, fields, *cmp.Or(o.Plugins, new(plugins.Registered())))
	announced := cmp.Or(o.Announced, &Announced{catalogue: d.catalogue})
	d.catalogue = announced.catalogue
	d.incomplete = announced.incomplete
	v, ok := d.read(text)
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

var formats = map[string]func(*Document, string) *Node{
	"yaml": (*Document).parseYAML, "yml": (*Document).parseYAML, "json": (*Document).parseYAML,
	"hcl": (*Document).parseHCL,
}

// read loads the file into a fresh viper, which keeps nothing between readings.
func (d *Document) read(text []byte) (*viper.Viper, bool) {
	format := strings.ToLower(strings.TrimPrefix(filepath.Ext(d.path), "."))
	if d.path == "" {
		format = "yaml"
	}
	switch {
	case len(text) > maxSize:
		d.report(position{source: d.path}, "", "the file is larger than the limit of 1 MiB")
		return nil, false
	case formats[format] == nil:
		d.report(position{source: d.path}, "", "the name must end in .yaml, .yml, .json or .hcl to tell the format")
		return nil, false
	}
	codecs := viper.NewCodecRegistry()
	v := viper.NewWithOptions(viper.WithCodecRegistry(codecs))
	v.SetConfigType(format)
	err := codecs.RegisterCodec(format, codec{d, formats[format]})
	if err == nil {
		err = v.ReadConfig(bytes.NewReader(text))
	}
	if err != nil && len(d.mistakes) == 0 {
		d.report(position{source: d.path}, "", "%v", err)
	}
	return v, err == nil
}

// codec hands viper each top-level key as a node. Viper cannot see into nodes,
// so it neither folds their keys together nor drops their empty values.
type codec struct {
	d     *Document
	parse func(*Document, string) *Node
}

func (codec) Encode(map[string]any) ([]byte, error) { return nil, errors.ErrUnsupported }

func (c codec) Decode(b []byte, into map[string]any) error {
	var root *Node
	if text, ok := c.d.toUTF8(b); ok {
		root = c.parse(c.d, text)
	}
	if root != nil {
		root = c.d.open(root, c.d.top(), "")
	}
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
