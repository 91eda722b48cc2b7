// Package plot draws plots as SVG and puts them, with tables, on a page of HTML
// that needs no other file. All text is escaped and stays text. The size of a
// plot depends on its area and its number of series, not on its number of points.
package plot

import (
	"fmt"
)

// Plot is one figure.
type Plot struct {
	Title  string
	X, Y   Axis
	Series []Series
	// Width and Height are in pixels, 560 by 300 unless set. The legend goes
	// below and adds to the height.
	Width, Height int
	// Caption is shown by a Page under the figure.
	Caption string
}

// Style is how a Series is drawn.
type Style uint8

// The styles.
const (
	Line      Style = iota // X must not decrease
	Dashed                 // a Line for a second quantity in the same colour
	Reference              // a grey dashed Line, for a limit
	Dots                   // a cloud of many points
	Markers                // a few points, with a shape for each colour
	Joined                 // Markers on a Line
	Scatter                // Markers in the series' own Shape, none of which hides another
)

// Series is a set of points. One that is not finite leaves a gap.
type Series struct {
	// Name goes in the legend, unless it is empty or already there.
	Name  string
	Style Style
	// Color counts from 0. Past the end of the palette, dashes and shapes differ.
	Color int
	// Shape, below Shapes, is that of a Scatter.
	Shape int
	X, Y  []float64
	// Low and High, if set, bound Y: as bars on markers, as a band round a line.
	// A bar without an upper end has an arrow.
	Low, High []float64
	// Left and Right, if set, bound X on markers.
	Left, Right []float64
}

// palette is Okabe and Ito's, which people with any common colour blindness can
// tell apart, with a wine red for their yellow, which is faint on white.
var palette = [...]string{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222", "#882255"}

// Colors is how many series can be told apart by colour alone.
const Colors = len(palette)

// Shapes is how many a Scatter has to choose from.
const Shapes = len(shapes)

const fontSize = 12

// SVG returns the plot as an element that is also a whole SVG file.
func (p Plot) SVG() string {
	width := float64(p.Width)
	height := float64(p.Height)
	if width <= 0 {
		width = 560
	}
	if height <= 0 {
		height = 300
	}
	c := &canvas{}
	titles := wrap(p.Title, (width-20)/1.15)
	top := 12 + 17*float64(len(titles))
	height += 17 * float64(max(len(titles)-1, 0))
	bottom := height - 44

	var xs, ys [][]float64
	for _, s := range p.Series {
		xs = append(xs, s.X, s.Left, s.Right)
		ys = append(ys, s.Y, s.Low, s.High)
	}
	c.y = newScale(p.Y, ys, int((bottom-top)/42))
	left := 34 + c.y.widestTick()
	right := width - 18
	c.x = newScale(p.X, xs, int((right-left)/70))
	c.x.from = left
	c.x.to = right
	c.y.from = bottom
	c.y.to = top

	for i, line := range titles {
		c.text((left+right)/2, 18+17*float64(i), `text-anchor="middle" font-size="13" font-weight="bold"`, line)
	}
	height += c.axes()
	// References and bands go first, so that they hide no data.
	for _, s := range p.Series {
		c.background(s)
	}
	for i, s := range p.Series {
		if len(p.X.Categories) > 0 && (s.Style == Markers || s.Style == Joined) {
			// Series stand side by side, or their bars would hide each other.
			n := float64(len(p.Series))
			c.dodge = (float64(i) - (n-1)/2) * min(8, 0.7*(right-left)/float64(len(p.X.Categories))/n)
		}
		c.series(s)
		c.dodge = 0
	}
	height += c.legend(p.Series, height, width)
	const document = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %[1]g %[2]g" ` +
		`width="%[1]g" height="%[2]g" role="img" font-family="Helvetica,Arial,sans-serif" font-size="%[3]d">` +
		`<title>%[4]s</title><rect width="%[1]g" height="%[2]g" fill="#fff"/>` +
		"\n%[5]s</svg>\n"
	return fmt.Sprintf(document, width, height, fontSize, escape(p.Title), c.String())
}

// axes draws the frame, and returns the extra height that slanted labels took.
func (c *canvas) axes() (extra float64) {
	left := c.x.from
	right := c.x.to
	bottom := c.y.from
	top := c.y.to
	slant := c.x.widestTick()+6 > (right-left)/float64(max(len(c.x.ticks), 1))
	if slant {
		extra = float64(int(c.x.widestTick() * 0.6))
	}
	var grid, marks path
	for _, t := range c.x.ticks {
		x := c.x.at(t.value)
		grid.segment(x, bottom, x, top)
		marks.segment(x, bottom, x, bottom+4)
		if slant {
			slanted := fmt.Sprintf(`text-anchor="end" transform="translate(%.1f %.1f) rotate(-40)"`, x+4, bottom+14)
			c.text(0, 0, slanted, t.label)
		} else {
			c.text(x, bottom+17, `text-anchor="middle"`, t.label)
		}
	}
	for _, t := range c.y.ticks {
		y := c.y.at(t.value)
		grid.segment(left, y, right, y)
		marks.segment(left-4, y, left, y)
		c.text(left-7, y+4, `text-anchor="end"`, t.label)
	}
	marks.segment(left, top, left, bottom)
	marks.line(right, bottom)
	c.path(&grid, `stroke="#e6e6e6" fill="none"`)
	c.path(&marks, `stroke="#333" fill="none"`)
	c.text((left+right)/2, bottom+36+extra, `text-anchor="middle"`, shorten(c.x.title(), right-left))
	c.text(0, 0, fmt.Sprintf(`text-anchor="middle" transform="translate(15 %.1f) rotate(-90)"`, (top+bottom)/2),
		shorten(c.y.title(), bottom-top+50))
	return extra
}
