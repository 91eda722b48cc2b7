package main

import (
	"bytes"
	"fmt"
	"go/constant"
	"go/format"
	"go/types"
	"maps"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/tools/txtar"
)

const outlineComment = `The released Go API, one package after another. "make compat-record" writes this file.
A name such as schema_Field is a type of an internal package that the API hands out.

`

// outline returns a Go file for each public package, named by its import path.
func (m *module) outline() (*txtar.Archive, error) {
	archive := &txtar.Archive{Comment: []byte(outlineComment)}
	for _, p := range m.public {
		o := &outliner{module: m, pkg: p, imports: map[string]string{}}
		text, err := o.file()
		if err != nil {
			return nil, fmt.Errorf("outlining %s: %w", p.Path(), err)
		}
		archive.Files = append(archive.Files, txtar.File{Name: p.Path(), Data: text})
	}
	return archive, nil
}

// outliner writes the declarations of one package.
//
// A program can use the fields and methods of a type that it cannot name, such as
// the target of an alias to an internal package. The outline declares each such
// type in the package that hands it out. So apidiff checks its members, and does
// not mind if the internal package moves.
type outliner struct {
	module  *module
	pkg     *types.Package
	imports map[string]string // the name of each path
	objects []types.Object    // to declare; it grows as they are written
	body    bytes.Buffer
}

func (o *outliner) file() ([]byte, error) {
	for _, name := range o.pkg.Scope().Names() {
		if object := o.pkg.Scope().Lookup(name); object.Exported() {
			o.objects = append(o.objects, object)
		}
	}
	for i := 0; i < len(o.objects); i++ {
		o.declare(o.objects[i])
	}
	text := fmt.Appendf(nil, "package %s\n\n", o.pkg.Name())
	for _, path := range slices.Sorted(maps.Keys(o.imports)) {
		text = fmt.Appendf(text, "import %s %q\n", o.imports[path], path)
	}
	return format.Source(append(text, o.body.Bytes()...))
}

func (o *outliner) line(format string, args ...any) { fmt.Fprintf(&o.body, format+"\n", args...) }

func (o *outliner) declare(object types.Object) {
	switch object := object.(type) {
	case *types.Const:
		o.declareConst(object)
	case *types.Var:
		o.line("var %s %s", object.Name(), o.spell(object.Type()))
	case *types.Func:
		o.line("func %s%s {}", object.Name(), o.signature(object)) // a generic one must have a body
	case *types.TypeName:
		o.declareType(object)
	}
}

func (o *outliner) declareConst(c *types.Const) {
	value := c.Val().ExactString()
	if c.Val().Kind() == constant.Float {
		value = "1.0 * " + value // which may be a fraction, such as 1/3
	}
	if basic, ok := c.Type().(*types.Basic); ok && basic.Info()&types.IsUntyped != 0 {
		o.line("const %s = %s", c.Name(), value)
		return
	}
	o.line("const %s %s = %s", c.Name(), o.spell(c.Type()), value)
}

func (o *outliner) declareType(name *types.TypeName) {
	if alias, ok := name.Type().(*types.Alias); ok {
		o.line("type %s = %s", o.spell(alias), o.spell(alias.Rhs()))
		return
	}
	named := name.Type().(*types.Named)
	if fields, ok := named.Underlying().(*types.Struct); ok {
		o.line("type %s struct {", o.spell(named))
		o.declareFields(fields)
		o.line("}")
	} else {
		o.line("type %s %s", o.spell(named), o.spell(named.Underlying()))
	}
	methods := slices.SortedFunc(named.Methods(), func(a, b *types.Func) int {
		return strings.Compare(a.Name(), b.Name())
	})
	for _, method := range methods {
		if method.Exported() {
			o.line("func (%s) %s%s", o.spell(method.Signature().Recv().Type()), method.Name(), o.signature(method))
		}
	}
}

// declareFields leaves out private fields, but keeps their effect on the operator ==.
func (o *outliner) declareFields(fields *types.Struct) {
	hindersComparison := false
	for f := range fields.Fields() {
		switch {
		case f.Embedded():
			o.line("%s", o.spell(f.Type()))
		case f.Exported():
			o.line("%s %s", f.Name(), o.spell(f.Type()))
		case !types.Comparable(f.Type()):
			hindersComparison = true
		}
	}
	if hindersComparison {
		o.line("_ func() // not comparable")
	}
}

func (o *outliner) signature(f *types.Func) string {
	return strings.TrimPrefix(o.spell(f.Signature()), "func")
}

// internalName matches what qualify makes of a type of an internal package.
var internalName = regexp.MustCompile(`internal/(\w+)\.`)

// spell returns t as Go source, and has the outline declare or import what it names.
func (o *outliner) spell(t types.Type) string {
	for _, name := range namesIn(t) {
		if o.declaresHere(name.Pkg()) && !slices.Contains(o.objects, types.Object(name)) {
			o.objects = append(o.objects, name)
		}
	}
	return internalName.ReplaceAllString(types.TypeString(t, o.qualify), "${1}_")
}

func (o *outliner) declaresHere(p *types.Package) bool {
	return p == o.pkg || (p != nil && o.module.owns(p.Path()) && isInternal(p.Path()))
}

func (o *outliner) qualify(p *types.Package) string {
	switch {
	case p == o.pkg:
		return ""
	case o.declaresHere(p):
		return "internal/" + p.Name()
	}
	o.imports[p.Path()] = p.Name()
	return p.Name()
}
