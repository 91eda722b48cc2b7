package layout

import (
	"go/ast"
	"go/types"
	"regexp"
	"testing"
)

// bareSocketCall matches the calls that fail in a long, odd or read-only folder.
var bareSocketCall = regexp.MustCompile(`^os\.TempDir\(|^os\.(MkdirTemp|CreateTemp)\(""|^net\.(Dial|Listen)Unix|` +
	`^(net\.|new\(net\.).*(Dial|Listen)\w*\(.*"unix(packet|gram)?"`)

func TestOnlyOnePackageNamesSocketsAndTemporaryFolders(t *testing.T) {
	const home = "internal/link/unixsock"
	s := readSources(t)
	atHome := 0
	for folder, files := range s.folders {
		for _, file := range files {
			for node := range ast.Preorder(file) {
				call, ok := node.(*ast.CallExpr)
				switch {
				case !ok || !bareSocketCall.MatchString(types.ExprString(call)):
				case folder == home:
					atHome++
				case !matches("bench/... tools/... internal/test/testenv", folder):
					t.Errorf("%s: use %s, which works in any folder", s.positions.Position(call.Pos()), home)
				}
			}
		}
	}
	if atHome == 0 {
		t.Errorf("no such call was found even in %s", home)
	}
}
