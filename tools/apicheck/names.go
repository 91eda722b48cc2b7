package main

import "go/types"

// namesIn returns the type names that the spelling of t holds.
func namesIn(t types.Type) []*types.TypeName {
	var names []*types.TypeName
	var parts []types.Type
	addConstraints := func(list *types.TypeParamList) {
		for parameter := range list.TypeParams() {
			parts = append(parts, parameter.Constraint())
		}
	}
	switch t := t.(type) {
	case declared:
		names = append(names, t.Obj())
		for argument := range t.TypeArgs().Types() {
			parts = append(parts, argument)
		}
		if t.TypeArgs().Len() == 0 {
			addConstraints(t.TypeParams())
		}
	case *types.Map:
		parts = append(parts, t.Key(), t.Elem())
	case interface{ Elem() types.Type }: // a pointer, slice, array or channel
		parts = append(parts, t.Elem())
	case *types.Signature:
		parts = append(parts, t.Params(), t.Results())
		addConstraints(t.TypeParams())
	case *types.Tuple:
		for variable := range t.Variables() {
			parts = append(parts, variable.Type())
		}
	case *types.Struct:
		for field := range t.Fields() {
			parts = append(parts, field.Type())
		}
	case *types.Interface:
		for method := range t.ExplicitMethods() {
			parts = append(parts, method.Type())
		}
		for embedded := range t.EmbeddedTypes() {
			parts = append(parts, embedded)
		}
	case *types.Union:
		for term := range t.Terms() {
			parts = append(parts, term.Type())
		}
	}
	for _, part := range parts {
		names = append(names, namesIn(part)...)
	}
	return names
}

// declared is a *types.Named or a *types.Alias.
type declared interface {
	Obj() *types.TypeName
	TypeArgs() *types.TypeList
	TypeParams() *types.TypeParamList
}
