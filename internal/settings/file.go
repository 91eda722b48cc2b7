package settings

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"unicode"

	"github.com/stackhost/stackhost/plugins"
)

const maxDepth = 64

// Limits bound the memory and time that a file can take.
type Limits struct {
	// Size is that of the text, in whole MiB. YAML's aliases may add as much again.
	Size int
	// Tokens counts words and signs. A parser takes up to 500 bytes for each.
	Tokens int
	// Values counts those that are resolved, defaults included.
	Values int
	// Advice, unless empty, tells the author of a file beyond these what to do.
	Advice string
}

var defaultLimits = Limits{Size: 1 << 20, Tokens: 1 << 20, Values: 200_000}

func (l Limits) advice() string {
	if l.Advice == "" {
		return ""
	}
	return "; " + l.Advice
}

func (l Limits) ofSize() string { return fmt.Sprintf("the limit of %d MiB%s", l.Size>>20, l.advice()) }

// ReadFile returns the text of a file for [Decode], or an [*Error].
func ReadFile(path string) ([]byte, error) { return defaultLimits.ReadFile(path) }

// ReadFile returns the text of a file for [Parse], or an [*Error]. It reads just
// enough of one that is too large for Parse to refuse it.
func (l Limits) ReadFile(path string) ([]byte, error) {
	f, err := os.Open(path)
	var text []byte
	if err == nil {
		defer f.Close()
		text, err = io.ReadAll(io.LimitReader(f, int64(l.Size)+1))
	}
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err
	}
	if err != nil {
		return nil, &Error{[]Mistake{{Source: path, Message: "cannot be read: " + err.Error()}}}
	}
	return text, nil
}

// File is the tree of a file. It never changes, so any number of calls of
// [DecodeFile] may share it, also at once.
type File struct {
	path, format string
	limits       Limits
	root         *Node // nil if the text gives no tree
	mistakes     []Mistake
}

var formats = map[string]func(*Document, string) *Node{
	"yaml": (*Document).parseYAML, "yml": (*Document).parseYAML, "json": (*Document).parseYAML,
	"hcl": (*Document).parseHCL,
}

// Parse reads text, the contents of the file at path. Decoding reports its mistakes.
func Parse(path string, text []byte, limits Limits) *File {
	f := &File{path: path, format: strings.ToLower(strings.TrimPrefix(filepath.Ext(path), ".")), limits: limits}
	if path == "" {
		f.format = "yaml"
	}
	d := newDocument(path, limits, nil, plugins.Catalogue{})
	switch parse := formats[f.format]; {
	case len(text) > limits.Size:
		d.report(position{source: path}, "", "the file is larger than %s", limits.ofSize())
	case parse == nil:
		d.report(position{source: path}, "", "the name must end in .yaml, .yml, .json or .hcl to tell the format")
	default:
		f.root = d.parseText(text, parse)
	}
	f.mistakes = d.mistakes
	if f.root == nil && len(f.mistakes) == 0 {
		f.mistakes = []Mistake{{Source: path, Message: "does not parse"}}
	}
	return f
}

func (d *Document) parseText(raw []byte, parse func(*Document, string) *Node) *Node {
	text, ok := d.toUTF8(raw)
	if !ok {
		return nil
	}
	if countTokens(text) > d.limits.Tokens {
		d.report(position{source: d.path}, "", "the file has more than the limit of %d words and signs%s",
			d.limits.Tokens, d.limits.advice())
		return nil
	}
	return parse(d, text)
}

// countTokens counts about as many as either parser would find, or more.
func countTokens(text string) (n int) {
	inWord := false
	for _, r := range text {
		letter := r == '_' || unicode.IsLetter(r) || unicode.IsDigit(r)
		blank := r == ' ' || r == '\t'
		continues := letter && inWord
		if !blank && !continues {
			n++
		}
		inWord = letter
	}
	return n
}
