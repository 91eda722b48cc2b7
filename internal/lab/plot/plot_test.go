package plot

import (
	"encoding/xml"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// texts parses a plot as XML and returns its text.
func texts(t *testing.T, p Plot) []string {
	t.Helper()
	var file struct {
		Text []string `xml:"text"`
	}
	svg := p.SVG()
	if err := xml.Unmarshal([]byte(svg), &file); err != nil {
		t.Fatal(err)
	}
	if strings.Contains(svg, "NaN") || strings.Contains(svg, "Inf") || strings.Contains(svg, "%!") {
		t.Fatalf("a number is not one:\n%s", svg)
	}
	return file.Text
}

func TestNamesStayText(t *testing.T) {
	const name = `</text><b a="&">%s`
	p := Plot{
		Title:   name + "1",
		X:       Axis{Label: name + "2", Categories: []string{name + "3"}},
		Y:       Axis{Label: "\x00\xff\uffff"},
		Series:  []Series{{Name: name + "4"}},
		Caption: name,
	}
	for _, end := range []string{"1", "2", "3", "4"} {
		if got := texts(t, p); !slices.Contains(got, name+end) {
			t.Errorf("name %s is not in %q", end, got)
		}
	}
	var page strings.Builder
	section := Section{
		Title:  name,
		Text:   []string{name},
		Plots:  []Plot{p},
		Tables: []Table{{name, []string{name}, [][]string{{name}}, 1}},
	}
	if err := (Page{name, []string{name}, []Section{section, section, section}}).Write(&page); err != nil {
		t.Fatal(err)
	}
	if strings.Contains(page.String(), "<b ") {
		t.Error("a name became markup")
	}
}

func TestTicksAreRound(t *testing.T) {
	for want, c := range map[string]struct {
		axis Axis
		data []float64
	}{
		"0 20 40 60 80 100":   {Axis{Zero: true}, []float64{50, 96}},
		"0.1 0.2 0.3 0.4 0.5": {Axis{}, []float64{0.1, 0.5}},
		"-4 -2 0 2 4":         {Axis{}, []float64{-4, 4}},
		"0.1 1 10 100 1000":   {Axis{Log: true}, []float64{0, 0.1, 1000}},
	} {
		var labels []string
		for _, tick := range newScale(c.axis, [][]float64{c.data}, 5).ticks {
			labels = append(labels, tick.label)
		}
		if got := strings.Join(labels, " "); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestAnyNumbersMakeAPlot(t *testing.T) {
	odd := []float64{
		0, 1, 1, -1, 1e-300, 1e-40, 1e15, 1e15 + 1, 1e99, math.MaxFloat64, math.NaN(), math.Inf(1), math.Inf(-1),
	}
	r := rand.New(rand.NewPCG(1, 1))
	some := func() (values []float64) {
		for range r.IntN(4) {
			values = append(values, odd[r.IntN(len(odd))])
		}
		return values
	}
	for range 1000 {
		texts(t, Plot{X: Axis{Log: r.IntN(2) == 0}, Y: Axis{Zero: r.IntN(2) == 0}, Series: []Series{{
			Style: Style(r.IntN(7)), Color: r.IntN(99),
			X: some(), Y: some(), Low: some(), High: some(), Left: some(), Right: some(),
		}}})
	}
}

func TestLongLinesAreThinnedAndKeepTheirSpikes(t *testing.T) {
	s := Series{X: make([]float64, 100_000), Y: make([]float64, 100_000)}
	for i := range s.X {
		s.X[i] = float64(i) / 1000
	}
	s.Y[50_050] = 1
	c := canvas{x: scale{Axis: Axis{Max: 100}, to: 500}, y: scale{Axis: Axis{Max: 1}, from: 200}}
	c.line(s)
	if got := c.String(); len(got) > 200 || !strings.Contains(got, "-200l") {
		t.Errorf("want a level line with a spike of 200 pixels, got %s", got)
	}
}

func TestLongNamesStayApart(t *testing.T) {
	long := strings.Repeat("folder/", 20)
	for _, names := range [][]string{
		{long + "a/" + long, long + "b/" + long},
		{"x", long + "a/" + long, long + "b/" + long},
	} {
		p := Plot{X: Axis{Categories: names}}
		for _, name := range names {
			p.Series = append(p.Series, Series{Name: name})
		}
		ticks := newScale(p.X, nil, 5).ticks
		if n := len(ticks); ticks[n-1].label == ticks[n-2].label || textWidth(ticks[n-1].label) > 150 {
			t.Errorf("the ticks are %v", ticks)
		}
		if got := strings.Join(texts(t, p), ""); !strings.Contains(got, strings.Join(names, "")) {
			t.Errorf("the legend is cut short in %q", got)
		}
	}
}

func TestMarkersAtOnePlaceAllShow(t *testing.T) {
	for style, n := range map[Style]int{Scatter: 40, Joined: Colors} {
		c := canvas{x: scale{Axis: Axis{Max: 2}, to: 500}, y: scale{Axis: Axis{Max: 2}, from: 200}}
		for range n {
			c.series(Series{Style: style, X: []float64{1}, Y: []float64{1}})
		}
		for i, a := range c.taken {
			if slices.ContainsFunc(c.taken[:i], func(b point) bool { return math.Hypot(a.x-b.x, a.y-b.y) < 4 }) {
				t.Errorf("marker %d of style %d hides another at %v", i, style, a)
			}
		}
	}
}
