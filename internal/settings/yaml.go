package settings

import (
	"errors"
	"io"
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

const tooDeep = "nested deeper than the limit of 64 levels"

// lineStart is the part of a line before its value, where text that was copied
// from a web page has no-break spaces.
var lineStart = regexp.MustCompile(`(?m)^[- \x{a0}]*(\w+:[ \x{a0}]*)?`)

// parseYAML returns nil if the file has no usable tree.
func (d *Document) parseYAML(text string) *Node {
	if strings.Contains(text, "\u00a0") {
		text = lineStart.ReplaceAllStringFunc(text, strings.NewReplacer("\u00a0", " ").Replace)
	}
	root := &Node{at: d.line(1, 0)}
	c := yamlConverter{place: d.line, limits: d.limits}
	decoder := yaml.NewDecoder(strings.NewReader(text))
	for {
		var document yaml.Node
		err := decoder.Decode(&document)
		if errors.Is(err, io.EOF) {
			return root
		}
		if err != nil {
			d.reportYAML(text, err)
			return nil
		}
		switch n := c.convert(document.Content[0], 0, false); {
		case c.problem != "":
			d.report(c.problemAt, "", "%s", c.problem)
			return nil
		case n.kind == null:
		case root.kind != null:
			d.report(d.line(document.Line, 0), "", "a second document starts here; a file holds one")
			return nil
		default:
			root = n
		}
	}
}

var yamlError = regexp.MustCompile(`(?s)^(?:yaml: )?(?:line (\d+): )?(.*)`)

func (d *Document) reportYAML(text string, err error) {
	m := yamlError.FindStringSubmatch(err.Error())
	line, _ := strconv.Atoi(m[1])
	message := "not valid YAML: " + m[2]
	if anchor, ok := strings.CutPrefix(m[2], "unknown anchor '"); ok { // comes without a line
		anchor, _, _ = strings.Cut(anchor, "'")
		before, _, _ := strings.Cut(text, "*"+anchor)
		line = 1 + strings.Count(before, "\n")
	}
	line = faultyLine(text, max(line, 1), m[2])
	lines := strings.Split(text, "\n")
	at := lines[min(line, len(lines))-1]
	switch {
	case strings.Contains(m[2], "max depth"):
		message = tooDeep
	case strings.HasPrefix(strings.TrimLeft(at, " "), "\t"):
		message += "; indent with spaces, not tabs"
	case strings.Contains(at, "[::") || strings.Contains(at, "]:") || strings.Contains(at, " :"):
		message += "; put quotes round an address that starts with [ or :"
	}
	d.report(d.line(line, 0), "", "%s", message)
}

// faultyLine improves on the parser, which for these problems names the line at
// which the surrounding block starts. It finds the first line with which the
// file goes wrong in that way.
func faultyLine(text string, from int, problem string) int {
	misplaced := strings.Contains(problem, "expected key") ||
		strings.Contains(problem, "expected '-'") ||
		strings.Contains(problem, "tab character")
	if !misplaced || len(text) > 64<<10 {
		return from
	}
	lines := strings.SplitAfter(text, "\n")
	low := min(from, len(lines))
	high := len(lines)
	for low < high {
		middle := (low + high) / 2
		err := yaml.Unmarshal([]byte(strings.Join(lines[:middle], "")), new(yaml.Node))
		if err != nil && strings.HasSuffix(err.Error(), problem) {
			high = middle
		} else {
			low = middle + 1
		}
	}
	return low
}

type yamlConverter struct {
	place     func(line, column int) position
	limits    Limits
	expanded  int // about the bytes that aliases have added
	problem   string
	problemAt position
}

func (c *yamlConverter) refuse(at position, problem string) *Node {
	if c.problem == "" {
		c.problem = problem
		c.problemAt = at
	}
	return &Node{kind: broken, at: at}
}

func (c *yamlConverter) convert(y *yaml.Node, depth int, aliased bool) *Node {
	n := &Node{at: c.place(y.Line, y.Column)}
	if aliased {
		c.expanded += 8 + len(y.Value)
	}
	switch {
	case c.problem != "":
	case c.expanded > c.limits.Size:
		return c.refuse(n.at, "aliases expand to more than "+c.limits.ofSize())
	case y.Kind == yaml.AliasNode:
		return c.convert(y.Alias, depth, true)
	case y.Style&yaml.TaggedStyle != 0 && (!strings.HasPrefix(y.Tag, "!!") || y.Tag == "!!binary"):
		return c.refuse(n.at, "the tag "+y.Tag+" has no meaning here; put quotes round a value that starts with !")
	case y.Kind == yaml.ScalarNode:
		if y.Tag != "!!null" {
			n.kind = scalar
			n.text = y.Value
		}
	case depth >= maxDepth: // which also ends an alias that holds itself
		return c.refuse(n.at, tooDeep)
	case y.Kind == yaml.SequenceNode:
		n.kind = list
		for _, item := range y.Content {
			n.items = append(n.items, c.convert(item, depth+1, aliased))
		}
	default:
		n.kind = mapping
		n.pairs = c.pairs(y.Content, depth+1, aliased)
	}
	return n
}

func (c *yamlConverter) pairs(content []*yaml.Node, depth int, aliased bool) []pair {
	var pairs, merged []pair
	present := map[string]bool{}
	for i := 0; i+1 < len(content); i += 2 {
		key := c.convert(content[i], depth, aliased)
		value := c.convert(content[i+1], depth, aliased)
		switch {
		case key.kind != scalar:
			c.refuse(key.at, "a key must be a word, but this is "+key.kind.String())
		case content[i].Tag == "!!merge":
			for _, source := range value.entries() {
				if source.kind != mapping {
					c.refuse(key.at, "<< takes a section or a list of sections")
				}
				merged = append(merged, source.pairs...)
			}
		default:
			if value.kind != scalar { // a block starts on the line after its key
				value.at = key.at
			}
			pairs = append(pairs, pair{key.text, key.at, value})
			present[strings.ToLower(key.text)] = true
		}
	}
	for _, p := range merged {
		if key := strings.ToLower(p.key); !present[key] {
			pairs = append(pairs, p)
			present[key] = true
		}
	}
	return pairs
}
