package plugins_test

import (
	"go/ast"
	"go/doc"
	"go/parser"
	"go/token"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// Whoever has read one built-in plugin knows the way around all the others.
func TestEveryFolderIsAlike(t *testing.T) {
	for _, kind := range []string{"congestion", "rto", "isn", "options"} {
		folders, _ := filepath.Glob(filepath.Join(kind, "*"))
		if len(folders) == 0 {
			t.Errorf("%s holds no plugin", kind)
		}
		for _, folder := range folders {
			name := filepath.Base(folder)
			t.Run(kind+"/"+name, func(t *testing.T) { checkFolder(t, folder, name) })
		}
	}
}

func checkFolder(t *testing.T, folder, name string) {
	set := token.NewFileSet()
	var files []*ast.File
	for _, base := range []string{name + ".go", name + "_test.go", "example_test.go"} {
		file, err := parser.ParseFile(set, filepath.Join(folder, base), nil, parser.ParseComments)
		if err != nil {
			t.Fatal(err)
		}
		files = append(files, file)
	}
	p, err := doc.NewFromFiles(set, files, folder)
	if err != nil {
		t.Fatal(err)
	}
	if !strings.HasPrefix(p.Doc, "Package "+name+" ") {
		t.Errorf("%s.go does not start with the package's comment", name)
	}
	if !slices.ContainsFunc(p.Types, func(s *doc.Type) bool { return s.Name == "Settings" && s.Doc != "" }) {
		t.Errorf("%s.go has no Settings with a comment", name)
	}
	if len(p.Funcs) != 1 || p.Funcs[0].Name != "New" || len(p.Consts)+len(p.Vars) > 0 {
		t.Fatalf("%s.go must export the function New, and otherwise only types", name)
	}
	if e := p.Funcs[0].Examples; len(e) == 0 || e[0].Output == "" {
		t.Error("example_test.go has no ExampleNew with an output")
	}
}
