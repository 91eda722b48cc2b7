package settings

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/stackhost/stackhost/internal/settings/schema"
	"github.com/stackhost/stackhost/internal/terminal"
	"github.com/stackhost/stackhost/plugins"
)

const maxMistakes = 100

// Mistake is one thing that is wrong with the settings.
type Mistake struct {
	// Source is the file's name, "--set" or the name of a variable.
	Source string
	// Line is 0 if the mistake is on no line of the file.
	Line int
	// Key is a dotted path such as links.0.mtu, or empty for the file as a whole.
	Key     string
	Message string
}

// String returns the mistake as "FILE:LINE: key: what is wrong".
func (m Mistake) String() string {
	if m.Source != "" && m.Line > 0 {
		m.Source = fmt.Sprintf("%s:%d", m.Source, m.Line)
	}
	parts := slices.DeleteFunc([]string{m.Source, m.Key, m.Message}, func(s string) bool { return s == "" })
	return strings.Join(parts, ": ")
}

// Error is all the mistakes of one reading, in the order of their lines.
type Error struct {
	Mistakes []Mistake
}

// Error returns one line for each mistake.
func (e *Error) Error() string {
	lines := make([]string, len(e.Mistakes))
	for i, m := range e.Mistakes {
		lines[i] = m.String()
	}
	return strings.Join(lines, "\n")
}

// Document is one reading of a file: its resolved values, where each was
// written, and what is wrong with them.
type Document struct {
	path       string
	limits     Limits
	fields     []schema.Field
	catalogue  plugins.Catalogue
	incomplete bool // the catalogue; see Announced

	root   *Node
	values map[string]any
	places map[string]position // by key
	work   int                 // see spend

	mistakes []Mistake
	warnings []string
	reported map[finding]bool
	failed   map[string]bool // keys with a mistake
	tainted  map[string]bool // those, and the sections around them
}

// A finding is reported once, however many sections inherit its cause.
type finding struct {
	at            position
	name, message string
}

func newDocument(path string, limits Limits, fields []schema.Field, c plugins.Catalogue) *Document {
	return &Document{
		path: path, limits: limits, fields: fields, catalogue: c, places: map[string]position{},
		reported: map[finding]bool{}, failed: map[string]bool{}, tainted: map[string]bool{},
	}
}

func (d *Document) line(line, column int) position { return position{d.path, line, column} }

func (d *Document) fail(key string) {
	d.failed[key] = true
	for ; key != ""; key = parent(key) {
		d.tainted[key] = true
	}
	d.tainted[""] = true
}

func (d *Document) report(at position, key, format string, args ...any) {
	d.fail(key)
	f := finding{at, key[len(parent(key)):], fmt.Sprintf(format, args...)}
	if !d.full() && !d.reported[f] {
		d.reported[f] = true
		d.mistakes = append(d.mistakes, Mistake{at.source, at.line, key, printable(f.message)})
	}
}

func (d *Document) full() bool { return len(d.mistakes) > maxMistakes }

// Failed reports whether there is a mistake at, inside or around key, so that
// its value is not to be relied on.
func (d *Document) Failed(key string) bool {
	if d.tainted[key] {
		return true
	}
	for key != "" {
		key = parent(key)
		if d.failed[key] {
			return true
		}
	}
	return false
}

// Errorf adds a mistake at the line of key, a dotted path with numbers for the
// entries of lists. It does nothing if the key has [Document.Failed] already.
func (d *Document) Errorf(key, format string, args ...any) {
	if !d.Failed(key) {
		d.report(d.place(key), key, format, args...)
	}
}

// MistakeAt returns a mistake at the line of key, without adding it.
func (d *Document) MistakeAt(key, message string) Mistake {
	at := d.place(key)
	return Mistake{at.source, at.line, key, printable(message)}
}

// place returns where key was written, or else the nearest section around it.
func (d *Document) place(key string) position {
	for key != "" && d.places[key] == (position{}) {
		key = parent(key)
	}
	return cmp.Or(d.places[key], d.line(1, 0))
}

// Warn adds a warning, unless it has been given already.
func (d *Document) Warn(text string) {
	if len(d.warnings) < maxMistakes && !slices.Contains(d.warnings, text) {
		d.warnings = append(d.warnings, text)
	}
}

// Warnings returns what is allowed but worth a line in the log.
func (d *Document) Warnings() []string { return d.warnings }

// Err returns the mistakes as an [*Error], or nil if there are none.
func (d *Document) Err() error {
	if len(d.mistakes) == 0 {
		return nil
	}
	mistakes := slices.Clone(d.mistakes[:min(len(d.mistakes), maxMistakes)])
	slices.SortStableFunc(mistakes, func(a, b Mistake) int { return cmp.Compare(a.Line, b.Line) })
	if d.full() {
		mistakes = append(mistakes, Mistake{Source: d.path, Message: "there are more mistakes; mend these first"})
	}
	return &Error{mistakes}
}

func oneLine(err error) string { return strings.ReplaceAll(err.Error(), "\n", "; ") }

// printable keeps what a parser quotes from the file from steering a terminal.
func printable(text string) string {
	if len(text) > 1000 {
		text = text[:1000] + "..."
	}
	return terminal.Printable(text)
}

// shownKey returns a key of the user's in a form that fits into a path.
func shownKey(key string) string {
	if len(key) > 64 || !schema.IsName(strings.ToLower(key)) {
		return strings.ReplaceAll(schema.Quote(key), "...", "…")
	}
	return key
}
