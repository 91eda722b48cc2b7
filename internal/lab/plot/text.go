package plot

import (
	"fmt"
	"html"
	"slices"
	"strings"
	"unicode"
)

// escape also replaces the characters that XML cannot hold in any form.
func escape(s string) string {
	return html.EscapeString(strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || r == 0xfffe || r == 0xffff {
			return unicode.ReplacementChar
		}
		return r
	}, s))
}

// textWidth estimates the width in pixels, as the reader's font is not known.
func textWidth(s string) (width float64) {
	for _, r := range s {
		switch {
		case strings.ContainsRune(" .,:;'()[]ijlftrI/-", r):
			width += 0.32
		case r >= 0x2e80 || strings.ContainsRune("mwMW%@…", r):
			width += 0.95
		case unicode.IsUpper(r):
			width += 0.72
		default:
			width += 0.57
		}
	}
	return width * fontSize
}

// shorten cuts from the middle, as long names tend to differ at an end.
func shorten(s string, width float64) string {
	runes := []rune(s)
	for keep := min(len(runes)/2, int(width/4)); keep > 0 && textWidth(s) > width; keep-- {
		s = string(runes[:keep]) + "…" + string(runes[len(runes)-keep:])
	}
	return s
}

// shortenApart shortens names so that those that differ still do. It first drops
// what they all start and end with, and numbers them if that is not enough.
func shortenApart(names []string, width float64) []string {
	distinct := func(list []string) int { return len(slices.Compact(slices.Sorted(slices.Values(list)))) }
	short := make([]string, len(names))
	for i, name := range names {
		short[i] = shorten(name, width)
	}
	if distinct(short) == distinct(names) {
		return short
	}
	for i, name := range withoutCommonEnds(names) {
		short[i] = shorten(name, width)
	}
	if distinct(short) < distinct(names) {
		for i := range short {
			short[i] = fmt.Sprintf("%d: %s", i+1, short[i])
		}
	}
	return short
}

// withoutCommonEnds keeps a few of the common letters, to show where a name was cut.
func withoutCommonEnds(names []string) []string {
	const kept = 3
	first := []rune(names[0])
	head := len(first)
	tail := len(first)
	shortest := len(first)
	for _, name := range names {
		runes := []rune(name)
		shortest = min(shortest, len(runes))
		same := 0
		for same < min(head, len(runes)) && runes[same] == first[same] {
			same++
		}
		head = same
		same = 0
		for same < min(tail, len(runes)) && runes[len(runes)-1-same] == first[len(first)-1-same] {
			same++
		}
		tail = same
	}
	tail = max(min(tail, shortest-head)-kept, 0)
	head = max(head-kept, 0)
	var cut []string
	for _, name := range names {
		runes := []rune(name)
		name = string(runes[head : len(runes)-tail])
		if head > 0 {
			name = "…" + name
		}
		if tail > 0 {
			name += "…"
		}
		cut = append(cut, name)
	}
	return cut
}

// wrap breaks s into lines, and a word that is too long for one into pieces. It
// leaves nothing out of a text that a person would write.
func wrap(s string, width float64) (lines []string) {
	const mostLines = 12
	for _, word := range strings.Fields(shorten(s, mostLines*width)) {
		if n := len(lines); n > 0 && textWidth(lines[n-1]+" "+word) <= width {
			lines[n-1] += " " + word
			continue
		}
		lines = append(lines, "")
		for _, r := range word {
			if last := lines[len(lines)-1]; last != "" && textWidth(last+string(r)) > width {
				lines = append(lines, "")
			}
			lines[len(lines)-1] += string(r)
		}
	}
	return lines
}
