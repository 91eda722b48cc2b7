package layout

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

var (
	tagRow    = regexp.MustCompile(`(?m)^\| ((?:MUST|SHLD|MAY|REC)-\d+) \|[^|\n]+\|([^\n]+)\|\r?$`)
	namedTest = regexp.MustCompile("`([^`]*)\\.(Test\\w+)`") // `folder.TestName`
)

func readConformance(t *testing.T) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(root, "docs", "conformance.md"))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestConformanceHasARowForEveryTag(t *testing.T) {
	rows := map[string]string{}
	for _, row := range tagRow.FindAllStringSubmatch(readConformance(t), -1) {
		if _, twice := rows[row[1]]; twice {
			t.Errorf("%s has two rows", row[1])
		}
		rows[row[1]] = strings.TrimSpace(row[2])
	}
	for kind, count := range map[string]int{"MUST": 69, "SHLD": 31, "MAY": 18, "REC": 1} {
		for n := 1; n <= count; n++ {
			tag := fmt.Sprintf("%s-%d", kind, n)
			switch answer, ok := rows[tag]; {
			case !ok:
				t.Errorf("%s has no row", tag)
			case kind == "MAY" || kind == "REC":
				if !strings.HasPrefix(answer, "Yes") && !strings.HasPrefix(answer, "No") {
					t.Errorf("%s says neither Yes nor No", tag)
				}
			case !namedTest.MatchString(answer) && !strings.HasPrefix(answer, "Binds only applications"):
				t.Errorf("%s names no test", tag)
			}
			delete(rows, tag)
		}
	}
	for tag := range rows {
		t.Errorf("RFC 9293 has no %s", tag)
	}
}

func TestConformanceNamesOnlyTestsThatExist(t *testing.T) {
	for _, name := range namedTest.FindAllStringSubmatch(readConformance(t), -1) {
		files, _ := filepath.Glob(filepath.Join(root, name[1], "*_test.go"))
		found := false
		for _, file := range files {
			source, err := os.ReadFile(file)
			if err != nil {
				t.Fatal(err)
			}
			found = found || strings.Contains(string(source), "\nfunc "+name[2]+"(")
		}
		if !found {
			t.Errorf("%s has no %s", name[1], name[2])
		}
	}
}
