package layout

import (
	"go/ast"
	"go/token"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// registers reports whether a file calls plugins.Register.
func registers(file *ast.File) bool {
	for node := range ast.Preorder(file) {
		if call, ok := node.(*ast.SelectorExpr); ok && call.Sel.Name == "Register" {
			if pkg, ok := call.X.(*ast.Ident); ok && pkg.Name == "plugins" {
				return true
			}
		}
	}
	return false
}

func goCommand(t *testing.T, folder string, args ...string) string {
	t.Helper()
	cmd := exec.Command("go", args...)
	cmd.Dir = folder
	cmd.Stderr = t.Output()
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("go %s: %v", strings.Join(args, " "), err)
	}
	return string(out)
}

func TestAllImportsEveryPlugin(t *testing.T) {
	s := readSources(t)
	imported := s.reached("plugins/all", map[string]token.Pos{})
	found := 0
	for folder, files := range s.folders {
		if !matches("drivers/... plugins/...", folder) || !slices.ContainsFunc(files, registers) {
			continue
		}
		found++
		if !imported[folder].IsValid() {
			t.Errorf("plugins/all does not import %s", folder)
		}
	}
	if found != len(imported) {
		t.Errorf("plugins/all imports %d folders, but %d register a plugin", len(imported), found)
	}
}

// Whoever starts from a built-in plugin gets its tests to work too.
func TestCopyOfEachPluginCompilesInAnotherModule(t *testing.T) {
	theirs := t.TempDir()
	read := func(name string) string {
		text, err := os.ReadFile(filepath.Join(root, name))
		if err != nil {
			t.Fatal(err)
		}
		return string(text)
	}
	files := map[string]string{"go.sum": read("go.sum")}
	checkout, _ := filepath.Abs(root)
	files["go.mod"] = strings.Replace(read("go.mod"), module, "example.com/theirs", 1) +
		"require " + module + " v0.0.0\nreplace " + module + ` => "` + filepath.ToSlash(checkout) + "\"\n"
	for folder := range readSources(t).folders {
		if !matches(builtIn, folder) {
			continue
		}
		entries, _ := os.ReadDir(filepath.Join(root, folder))
		for _, entry := range entries {
			name := folder + "/" + entry.Name()
			files[name] = strings.ReplaceAll(read(name), module+"/"+folder+`"`, "example.com/theirs/"+folder+`"`)
		}
	}
	for name, text := range files {
		path := filepath.Join(theirs, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if copied := goCommand(t, theirs, "list", "./..."); !strings.Contains(copied, "theirs/plugins/congestion/cubic") {
		t.Fatalf("only these were copied:\n%s", copied)
	}
	goCommand(t, theirs, "vet", "./...")
}

// HashiCorp's go-plugin imports package testing for helpers of its own. The linker
// keeps only the package's initialiser. Nothing else may import it.
func TestProgramLinksNoTestCode(t *testing.T) {
	listing := goCommand(t, root, "list", "-deps", "-f", `{{.ImportPath}} {{join .Imports " "}}`, "./cmd/stackhost")
	for line := range strings.Lines(listing) {
		pkg, imports, _ := strings.Cut(line, " ")
		if slices.Contains(strings.Fields(imports), "testing") && pkg != "github.com/hashicorp/go-plugin" {
			t.Errorf("%s imports testing", pkg)
		}
	}
}
