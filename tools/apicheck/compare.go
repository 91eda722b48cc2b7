package main

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"slices"
	"strings"

	"golang.org/x/exp/apidiff"
	"golang.org/x/tools/txtar"
)

// compare returns the changes from one outline to the other that can break a
// program, and the number of those that cannot.
func (m *module) compare(released, present *txtar.Archive) (breaks []string, additions int, err error) {
	before, err := m.typeCheck(released)
	if err != nil {
		return nil, 0, fmt.Errorf("the released outline: %w", err)
	}
	after, err := m.typeCheck(present)
	if err != nil {
		return nil, 0, fmt.Errorf("the present outline: %w", err)
	}
	for _, change := range apidiff.ModuleChanges(before, after).Changes {
		if change.Compatible {
			additions++
		} else {
			breaks = append(breaks, change.Message)
		}
	}
	slices.Sort(breaks)
	return breaks, additions, nil
}

// typeCheck turns an outline into the form that apidiff takes.
func (m *module) typeCheck(outline *txtar.Archive) (*apidiff.Module, error) {
	im := &importer{positions: token.NewFileSet(), files: map[string]*ast.File{}, done: map[string]*types.Package{}}
	var foreign []string
	for _, f := range outline.Files {
		file, err := parser.ParseFile(im.positions, f.Name, f.Data, parser.SkipObjectResolution)
		if err != nil {
			return nil, err
		}
		im.files[f.Name] = file
		for _, spec := range file.Imports {
			if path := strings.Trim(spec.Path.Value, `"`); !m.owns(path) {
				foreign = append(foreign, path)
			}
		}
	}
	if len(foreign) > 0 {
		loaded, err := m.load(foreign...)
		if err != nil {
			return nil, err
		}
		for _, p := range loaded {
			im.done[p.PkgPath] = p.Types
		}
	}
	checked := &apidiff.Module{Path: m.path}
	for _, f := range outline.Files {
		p, err := im.Import(f.Name)
		if err != nil {
			return nil, err
		}
		checked.Packages = append(checked.Packages, p)
	}
	return checked, nil
}

// importer type-checks the packages of an outline, each when it is first asked for.
type importer struct {
	positions *token.FileSet
	files     map[string]*ast.File
	done      map[string]*types.Package
}

func (im *importer) Import(path string) (*types.Package, error) {
	if p := im.done[path]; p != nil {
		return p, nil
	}
	file := im.files[path]
	if file == nil {
		return nil, fmt.Errorf("it lacks the package %s", path)
	}
	config := types.Config{Importer: im, IgnoreFuncBodies: true}
	p, err := config.Check(path, im.positions, []*ast.File{file}, nil)
	im.done[path] = p
	return p, err
}
