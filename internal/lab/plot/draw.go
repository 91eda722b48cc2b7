package plot

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

type canvas struct {
	strings.Builder
	x, y  scale
	dodge float64 // pixels added to every x
	taken []point // where earlier series have markers
}

type point struct{ x, y float64 }

func (c *canvas) text(x, y float64, attributes, text string) {
	fmt.Fprintf(c, `<text x="%.1f" y="%.1f" %s>%s</text>`, x, y, attributes, escape(text))
}

func (c *canvas) path(p *path, attributes string) {
	if len(p.data) > 0 {
		fmt.Fprintf(c, "<path %s d=\"%s\"/>\n", attributes, p.data)
	}
}

// point returns the pixel of the ith point, if it is on the plot.
func (c *canvas) point(s Series, i int) (point, bool) {
	if i >= len(s.Y) || !c.x.holds(s.X[i]) || !c.y.holds(s.Y[i]) {
		return point{}, false
	}
	return point{c.x.at(s.X[i]) + c.dodge, c.y.at(s.Y[i])}, true
}

func bounded(low, high []float64, i int) bool {
	return i < len(low) && i < len(high) && low[i] <= high[i]
}

func (s Series) color() string { return palette[uint(s.Color)%uint(Colors)] }

func (s Series) stroke() string {
	color := s.color()
	width := 1.4
	dashes := [...]string{"none", "7 2", "2 2", "7 2 2 2"}[uint(s.Color)/uint(Colors)%4]
	switch s.Style {
	case Dashed:
		width = 1
		dashes = "4 3"
	case Reference:
		color = "#777"
		width = 1
		dashes = "6 3"
	default:
	}
	return fmt.Sprintf(`fill="none" stroke="%s" stroke-width="%g" stroke-dasharray="%s" stroke-linejoin="round"`,
		color, width, dashes)
}

func (c *canvas) background(s Series) {
	switch s.Style {
	case Reference:
		c.line(s)
	case Line, Dashed:
		c.band(s)
	default:
	}
}

func (c *canvas) series(s Series) {
	switch s.Style {
	case Line, Dashed:
		c.line(s)
	case Joined:
		c.line(s)
		c.markers(s)
	case Markers, Scatter:
		c.markers(s)
	case Dots:
		c.dots(s)
	default:
	}
}

// line keeps the first, lowest, highest and last point of each column of
// pixels, which looks the same as all of them: no spike is lost.
func (c *canvas) line(s Series) {
	var (
		p               path
		column          [4]point
		open, connected bool
	)
	flush := func() {
		if !open {
			return
		}
		if column[1].x > column[2].x {
			column[1], column[2] = column[2], column[1]
		}
		if !connected {
			p.move(column[0].x-0.5, column[0].y) // so that a lone point shows
		}
		for _, at := range column {
			p.line(at.x, at.y)
		}
		open = false
		connected = true
	}
	for i := range s.X {
		at, ok := c.point(s, i)
		if !ok || int(at.x) != int(column[0].x) {
			flush()
		}
		switch {
		case !ok:
			connected = false
		case !open:
			column = [4]point{at, at, at, at}
			open = true
		case at.y < column[1].y:
			column[1] = at
		case at.y > column[2].y:
			column[2] = at
		}
		column[3] = at
	}
	flush()
	c.path(&p, s.stroke())
}

func (c *canvas) band(s Series) {
	var (
		p            path
		upper, lower []point
	)
	flush := func() {
		if len(upper) > 0 {
			p.move(upper[0].x, upper[0].y)
			slices.Reverse(lower)
			for _, at := range append(upper, lower...) {
				p.line(at.x, at.y)
			}
		}
		upper = nil
		lower = nil
	}
	for i := range s.X {
		at, ok := c.point(s, i)
		if !ok || !bounded(s.Low, s.High, i) {
			flush()
			continue
		}
		high := c.y.at(s.High[i])
		low := c.y.at(s.Low[i])
		if n := len(upper) - 1; n >= 0 && int(upper[n].x) == int(at.x) {
			upper[n].y = min(upper[n].y, high)
			lower[n].y = max(lower[n].y, low)
		} else {
			upper = append(upper, point{at.x, high})
			lower = append(lower, point{at.x, low})
		}
	}
	flush()
	c.path(&p, `fill-opacity=".2" fill="`+s.color()+`"`)
}

func (c *canvas) dots(s Series) {
	var p path
	seen := map[point]bool{}
	for i := range s.X {
		at, ok := c.point(s, i)
		at = point{math.Round(at.x), math.Round(at.y)}
		if ok && !seen[at] {
			seen[at] = true
			p.move(at.x, at.y)
			p.data = append(p.data, "h0"...)
		}
	}
	width := 2
	if len(seen) < 200 {
		width = 5
	}
	c.path(&p, fmt.Sprintf(`stroke="%s" stroke-width="%d" stroke-linecap="round"`, s.color(), width))
}

// path writes path data in few bytes: relative steps, in tenths of a pixel.
type path struct {
	data []byte
	x, y int
	last []byte // data before the latest step, if that was level
	from int    // x before that step
}

func tenths(v float64) int { return int(math.Round(v * 10)) }

func (p *path) move(x, y float64) {
	p.x = tenths(x)
	p.y = tenths(y)
	p.last = nil
	p.command('M', p.x, p.y)
}

func (p *path) line(x, y float64) {
	toX := tenths(x)
	toY := tenths(y)
	switch {
	case toY != p.y:
		p.last = nil
		p.command('l', toX-p.x, toY-p.y)
	case toX == p.x:
	default:
		// Level steps the same way join into one.
		if p.last == nil || (toX > p.x) != (p.x > p.from) {
			p.last = p.data
			p.from = p.x
		}
		p.data = p.last
		p.command('h', toX-p.from)
	}
	p.x = toX
	p.y = toY
}

func (p *path) segment(x0, y0, x1, y1 float64) {
	p.move(x0, y0)
	p.line(x1, y1)
}

func (p *path) command(letter byte, numbers ...int) {
	p.data = append(p.data, letter)
	for i, n := range numbers {
		if i > 0 && n >= 0 {
			p.data = append(p.data, ' ')
		}
		p.data = strconv.AppendFloat(p.data, float64(n)/10, 'f', -1, 64)
	}
}
