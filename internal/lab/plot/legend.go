package plot

import "fmt"

const (
	legendRow = 17
	legendKey = 30 // the width of a sample and its gap
	legendGap = 14
	// legendMost is enough for a Scatter in every colour and shape.
	legendMost = Colors * Shapes
)

// legend draws centred columns from top down, and returns their height.
func (c *canvas) legend(series []Series, top, width float64) float64 {
	type key struct {
		name  string
		style Style
	}
	var entries []Series
	var texts [][]string
	widest := 0.0
	seen := map[key]bool{}
	for _, s := range series {
		if s.Name == "" || seen[key{s.Name, s.Style}] {
			continue
		}
		seen[key{s.Name, s.Style}] = true
		if len(entries) == legendMost {
			continue
		}
		lines := wrap(s.Name, width-legendKey-30)
		entries = append(entries, s)
		texts = append(texts, lines)
		for _, line := range lines {
			widest = max(widest, textWidth(line))
		}
	}
	column := legendKey + widest + legendGap
	columns := max(min(int((width-10)/column), len(entries)), 1)
	each := (len(entries) + columns - 1) / columns
	if each > 0 {
		columns = (len(entries) + each - 1) / each
	}
	left := (width - column*float64(columns) + legendGap) / 2
	rows := 0
	row := 0
	for i, s := range entries {
		if i%each == 0 {
			row = 0
		}
		x := left + column*float64(i/each)
		c.sample(s, x, top+legendRow*float64(row)+8)
		for _, line := range texts[i] {
			c.text(x+legendKey, top+legendRow*float64(row)+12, "", line)
			row++
		}
		rows = max(rows, row)
	}
	if more := len(seen) - len(entries); more > 0 {
		c.text(left+legendKey, top+legendRow*float64(rows)+12, "", fmt.Sprintf("and %d more", more))
		rows++
	}
	return float64(rows*legendRow + 4)
}

// sample draws the key of a legend entry.
func (c *canvas) sample(s Series, x, y float64) {
	var line, mark path
	switch s.Style {
	case Line, Dashed, Reference, Joined:
		line.segment(x, y, x+24, y)
		c.path(&line, s.stroke())
	default:
	}
	switch s.Style {
	case Dots:
		Series{}.mark(&mark, point{x + 18, y})
	case Markers, Scatter:
		s.mark(&mark, point{x + 18, y})
	case Joined:
		s.mark(&mark, point{x + 12, y})
	default:
	}
	c.path(&mark, `fill="`+s.color()+`"`)
}
