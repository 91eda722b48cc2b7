package schema

import (
	"fmt"
	"strings"
)

// Suggest ends a message about an unknown word with the valid one nearest to
// it, or with all of them if none is near.
func Suggest(word string, valid []string) string {
	if near := Nearest(word, valid); near != "" {
		return fmt.Sprintf("; did you mean %q?", near)
	}
	if len(valid) == 0 {
		return "; there are none to choose from"
	}
	return "; choose from " + strings.Join(valid[:min(len(valid), 40)], ", ")
}

// Nearest returns the valid word that word is most likely a slip for, or "".
func Nearest(word string, valid []string) string {
	if len(word) > 64 {
		return ""
	}
	word = strings.ToLower(word)
	best := ""
	least := min(len(word)/4, 2) + 2
	for _, v := range valid {
		lower := strings.ToLower(v)
		d := distance(word, lower)
		longEnough := len(word) > 3 && len(v) > 3
		if longEnough && (strings.Contains(lower, word) || strings.Contains(word, lower)) {
			d = min(d, 2)
		}
		if d < least && d < max(len(word), len(v)) {
			best = v
			least = d
		}
	}
	return best
}

// distance counts edits, of which swapping two neighbours is one.
func distance(a, b string) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			switch {
			case i == 0 || j == 0:
				d[i][j] = i + j
			case a[i-1] == b[j-1]:
				d[i][j] = d[i-1][j-1]
			case i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1]:
				d[i][j] = 1 + min(d[i-2][j-2], d[i-1][j], d[i][j-1])
			default:
				d[i][j] = 1 + min(d[i-1][j-1], d[i-1][j], d[i][j-1])
			}
		}
	}
	return d[len(a)][len(b)]
}
