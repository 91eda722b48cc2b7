package plot

import (
	"fmt"
	"math"
	"slices"
)

// shapes start from their centre: a disc, a square, a triangle, a diamond, a
// triangle on its tip, a plus, a cross and a star.
var shapes = [...]string{
	"m-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0z",
	"m-3.2-3.2h6.4v6.4h-6.4z",
	"m0-4.5 4.2 7.5h-8.4z",
	"m0-4.6 4.2 4.6-4.2 4.6-4.2-4.6z",
	"m0 4.5 4.2-7.5h-8.4z",
	"m-1.2-4.6h2.4v3.4h3.4v2.4h-3.4v3.4h-2.4v-3.4h-3.4v-2.4h3.4z",
	"m0-1.7 2.4-2.4 1.7 1.7-2.4 2.4 2.4 2.4-1.7 1.7-2.4-2.4-2.4 2.4-1.7-1.7 2.4-2.4-2.4-2.4 1.7-1.7z",
	"m0-5.4 1.3 3.6 3.8.1-3 2.4 1.1 3.7-3.2-2.2-3.2 2.2 1.1-3.7-3-2.4 3.8-.1z",
}

// plainShapes go with the colours. They are fewer, so that a colour comes round
// again with another shape.
const plainShapes = 5

func (s Series) mark(p *path, at point) {
	shape := uint(s.Color) % plainShapes
	if s.Style == Scatter {
		shape = uint(s.Shape) % uint(Shapes)
	}
	p.data = fmt.Appendf(p.data, "M%.1f %.1f%s", at.x, at.y, shapes[shape])
}

func (c *canvas) markers(s Series) {
	var marks, bars, leaders path
	var placed []point
	seen := map[[2]int]bool{}
	for i := range s.X {
		at, ok := c.point(s, i)
		cell := [2]int{int(at.x), int(at.y)}
		if !ok || seen[cell] {
			continue
		}
		seen[cell] = true
		shown := c.freePlace(at, s.Style)
		placed = append(placed, shown)
		s.mark(&marks, shown)
		if s.Style != Scatter {
			at = shown
		} else if shown != at {
			leaders.segment(at.x, at.y, shown.x, shown.y)
		}
		c.bars(&bars, s, i, at)
	}
	c.taken = append(c.taken, placed...)
	if s.Style != Scatter {
		c.path(&bars, `fill="none" stroke="`+s.color()+`"`)
		c.path(&marks, `fill="`+s.color()+`"`)
		return
	}
	fmt.Fprintf(c, "<g><title>%s</title>", escape(s.Name)) // a browser shows it under the pointer
	c.path(&leaders, `fill="none" stroke="#777" stroke-width=".7"`)
	c.path(&bars, `fill="none" stroke-opacity=".5" stroke="`+s.color()+`"`)
	c.path(&marks, `fill="`+s.color()+`"`)
	c.WriteString("</g>")
}

// freePlace returns the place nearest to at where a marker hides no other. Only a
// Scatter's may move up or down, as a line then leads to its true place.
func (c *canvas) freePlace(at point, style Style) point {
	const rings = 4
	free := func(p point, room float64) bool {
		return !slices.ContainsFunc(c.taken, func(t point) bool { return math.Hypot(t.x-p.x, t.y-p.y) < room })
	}
	if free(at, 4) {
		return at
	}
	for ring := 1.0; ring <= rings; ring++ {
		step := 5.0
		directions := 2.0
		if style == Scatter {
			step = 12
			directions = 6 * ring
		}
		for i := 0.0; i < directions; i++ {
			sin, cos := math.Sincos(2 * math.Pi * i / directions)
			p := point{at.x + ring*step*cos, at.y + ring*step*sin}
			inside := p.y <= c.y.from+step && p.y >= c.y.to-step && p.x <= c.x.to+step
			if inside && free(p, 0.8*step) {
				return p
			}
		}
	}
	return at
}

// bars draws the bounds of the ith point.
func (c *canvas) bars(p *path, s Series, i int, at point) {
	// An arrow's wings trail its tip.
	trail := func(end float64) float64 {
		if math.IsInf(end, 1) {
			return 5
		}
		return 0
	}
	if bounded(s.Low, s.High, i) {
		low := c.y.at(s.Low[i])
		high := c.y.at(s.High[i])
		if math.IsInf(s.High[i], 1) {
			high = at.y - 15
		}
		p.segment(at.x, low, at.x, high)
		p.segment(at.x-3, low, at.x+3, low)
		p.segment(at.x-3, high+trail(s.High[i]), at.x, high)
		p.line(at.x+3, high+trail(s.High[i]))
	}
	if bounded(s.Left, s.Right, i) {
		left := c.x.at(s.Left[i])
		right := c.x.at(s.Right[i])
		p.segment(left, at.y, right, at.y)
		p.segment(left, at.y-3, left, at.y+3)
		p.segment(right-trail(s.Right[i]), at.y-3, right, at.y)
		p.line(right-trail(s.Right[i]), at.y+3)
	}
}
