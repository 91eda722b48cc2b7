package plot

import (
	_ "embed" // for the template
	"html/template"
	"io"
)

// Page is a report: one HTML file that loads nothing else. Each plot on it has
// a button that saves it as SVG.
type Page struct {
	Title    string
	Text     []string // paragraphs under the title
	Sections []Section
}

// Section shows those of its parts that are set, in this order.
type Section struct {
	Title string
	// Folded hides the section behind its title until that is clicked.
	Folded   bool
	Text     []string
	Tables   []Table
	Plots    []Plot
	Sections []Section
}

// Table is a grid of text. A long one scrolls under its head.
type Table struct {
	Caption string
	Head    []string
	Rows    [][]string
	// Labels is how many of the first columns hold names. The rest hold
	// figures, and are aligned to the right.
	Labels int
}

//go:embed page.html
var pageSource string

// Write writes the page to w.
func (p Page) Write(w io.Writer) error {
	page, err := template.New("page").Funcs(template.FuncMap{
		"svg": func(p Plot) template.HTML { return template.HTML(p.SVG()) }, // SVG escapes its own text
	}).Parse(pageSource)
	if err != nil {
		return err
	}
	return page.Execute(w, p)
}
