package layout

import (
	"go/ast"
	"go/parser"
	"go/token"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// pure is the packages that the core may import: those of the standard library
// that only compute, and a few of which it may use a part.
const pure = "bytes cmp container/* crypto/sha256 encoding/binary errors iter maps math math/bits net/netip " +
	"slices sort strconv strings structs sync sync/atomic unicode/... unsafe " +
	"fmt io math/rand/v2 net os syscall time " + module + "/core/segment"

// forbidden reports whether a name of a package that the core may import reads
// a clock, draws unseeded randomness, waits or does I/O. Error values are free to use.
func forbidden(pkg, name string) bool {
	switch pkg {
	case "time":
		const clocks = "Now Since Until Sleep After AfterFunc Tick NewTimer NewTicker LoadLocation"
		return slices.Contains(strings.Fields(clocks), name)
	case "math/rand/v2":
		return !slices.Contains(strings.Fields("Rand Source PCG ChaCha8 New NewPCG NewChaCha8"), name)
	case "fmt":
		return strings.HasPrefix(name, "Print") || strings.HasPrefix(name, "Scan") || strings.HasPrefix(name, "Fscan")
	case "io", "net", "os":
		return name != "EOF" && !strings.HasPrefix(name, "Err")
	case "syscall":
		return name != "Errno" && (name[0] != 'E' || name != strings.ToUpper(name))
	case "sync":
		return name == "WaitGroup" || name == "Cond" || name == "NewCond"
	}
	return false
}

// impurities returns what file does that the core must not, by position.
func impurities(file *ast.File, pluginNames []string) map[token.Pos]string {
	found := map[token.Pos]string{}
	imported := map[string]string{}
	for _, spec := range file.Imports {
		pkg := importPath(spec)
		name := path.Base(strings.TrimSuffix(pkg, "/v2"))
		if spec.Name != nil {
			name = spec.Name.Name
		}
		imported[name] = pkg
		if !matches(pure, pkg) || name == "." {
			found[spec.Pos()] = "imports " + pkg
		}
	}
	ast.Inspect(file, func(node ast.Node) bool {
		switch n := node.(type) {
		case *ast.GoStmt:
			found[n.Pos()] = "starts a goroutine"
		case *ast.SelectorExpr:
			if x, ok := n.X.(*ast.Ident); ok && forbidden(imported[x.Name], n.Sel.Name) {
				found[n.Pos()] = "uses " + x.Name + "." + n.Sel.Name
			}
		case *ast.CallExpr:
			if f, ok := n.Fun.(*ast.Ident); ok && (f.Name == "print" || f.Name == "println") {
				found[n.Pos()] = "prints"
			}
		case *ast.BasicLit:
			if text, _ := strconv.Unquote(n.Value); slices.Contains(pluginNames, text) {
				found[n.Pos()] = "names the plugin " + text
			}
		}
		return true
	})
	return found
}

func TestCoreOnlyComputes(t *testing.T) {
	s := readSources(t)
	var pluginNames []string
	for folder := range s.folders {
		if matches("plugins/congestion/* plugins/isn/* plugins/rto/* plugins/options/*", folder) {
			pluginNames = append(pluginNames, path.Base(folder))
		}
	}
	for folder, files := range s.folders {
		if !matches("core/...", folder) {
			continue
		}
		for _, file := range files {
			for at, what := range impurities(file, pluginNames) {
				t.Errorf("%s: the core %s", s.positions.Position(at), what)
			}
		}
	}
}

func TestImpuritiesAreFound(t *testing.T) {
	for _, code := range []string{
		`import "golang.org/x/sys/cpu"`,
		`import "crypto/rand"`,
		`import "math/rand/v2"; var n = rand.Uint32()`,
		`func f() { go f() }`,
		`import clock "time"; var t = clock.Now()`,
		`import "os"; var f = os.Stdout`,
		`import "fmt"; func f() { fmt.Println() }`,
		`import "syscall"; func f() { syscall.Exit(0) }`,
		`const name = "cubic"`,
	} {
		file, err := parser.ParseFile(token.NewFileSet(), "", "package core; "+code, 0)
		if err != nil {
			t.Fatal(err)
		}
		if found := impurities(file, []string{"cubic"}); len(found) != 1 {
			t.Errorf("%s: found %v", code, found)
		}
	}
}
