package settings

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/hclsyntax"
	"github.com/zclconf/go-cty/cty"
)

const onlyLiterals = "expressions are not supported; write a quoted string, a number, true, false, a list or an object"

// parseHCL returns nil if the file has no usable tree.
func (d *Document) parseHCL(text string) *Node {
	src := []byte(text + "\n")
	if !d.screenHCL(src) {
		return nil
	}
	file, diagnostics := hclsyntax.ParseConfig(src, d.path, hcl.InitialPos)
	c := hclConverter{d, src}
	usable := true
	for _, problem := range diagnostics {
		if d.full() {
			return nil
		}
		at := d.line(1, 0)
		if problem.Subject != nil {
			at = c.at(*problem.Subject)
		}
		if problem.Summary == "Attribute redefined" { // the parser keeps the first and goes on
			key := shownKey(string(problem.Subject.SliceBytes(src)))
			d.report(at, key, "duplicate key")
			continue
		}
		d.report(at, "", "not valid HCL: %s: %s", problem.Summary, problem.Detail)
		usable = false
	}
	if !usable {
		return nil
	}
	return c.body(file.Body.(*hclsyntax.Body), d.line(1, 0))
}

// lexHCL returns nil for text that nests too deeply.
func (d *Document) lexHCL(src []byte) hclsyntax.Tokens {
	tokens, _ := hclsyntax.LexConfig(src, d.path, hcl.InitialPos) // the parser repeats the diagnostics
	closers := map[hclsyntax.TokenType]hclsyntax.TokenType{
		hclsyntax.TokenOBrace: hclsyntax.TokenCBrace, hclsyntax.TokenOBrack: hclsyntax.TokenCBrack,
		hclsyntax.TokenOParen: hclsyntax.TokenCParen,
	}
	var open []hclsyntax.TokenType
	for _, t := range tokens {
		if closer, opens := closers[t.Type]; opens {
			open = append(open, closer)
		} else if len(open) > 0 && open[len(open)-1] == t.Type {
			open = open[:len(open)-1]
		}
		if len(open) >= maxDepth { // the file itself is the first level
			d.report(d.line(t.Range.Start.Line, 0), "", tooDeep)
			return nil
		}
	}
	return tokens
}

// screenHCL refuses what would make the parser recurse or calculate without
// bound, and explains the commonest slip better than the parser would.
func (d *Document) screenHCL(src []byte) bool {
	// Lexing is slow, so the start is tried alone, unless that could cut a comment open.
	const start = 8 << 10
	if len(src) > start && !bytes.Contains(src[:start], []byte("/*")) && d.lexHCL(src[:start]) == nil {
		return false
	}
	tokens := d.lexHCL(src)
	if tokens == nil {
		return false
	}
	lines := strings.Split(string(src), "\n")
	key := ""
	lastLine := 0
	pieces := 0
	for i, t := range tokens[:len(tokens)-1] { // the last is the end of the file
		next := tokens[i+1]
		problem := ""
		switch t.Type {
		case hclsyntax.TokenOQuote, hclsyntax.TokenOHeredoc:
			pieces = 0
		case hclsyntax.TokenQuotedLit, hclsyntax.TokenStringLit:
			pieces++
			if pieces == 1000 { // the parser joins them in quadratic time
				problem = "the string has too many lines, or too many of $ and %"
			}
		case hclsyntax.TokenIdent:
			if next.Type == hclsyntax.TokenEqual {
				key = shownKey(string(t.Bytes))
			}
		case hclsyntax.TokenNumberLit:
			hasUnit := next.Type == hclsyntax.TokenIdent || next.Type == hclsyntax.TokenPercent
			if len(t.Bytes) > 100 {
				problem = "the number is too long"
			} else if hasUnit || strings.Count(string(t.Bytes), ".") > 1 {
				problem = `an address or a number with a unit needs quotes, like "200ms"`
			}
		case hclsyntax.TokenMinus:
			if next.Type != hclsyntax.TokenNumberLit {
				problem = onlyLiterals
			}
		case hclsyntax.TokenBang, hclsyntax.TokenQuestion, hclsyntax.TokenStar:
			problem = onlyLiterals
		case hclsyntax.TokenTemplateInterp, hclsyntax.TokenTemplateControl:
			problem = "templates are not supported; write $${ for ${ and %%{ for %{"
		}
		if line := t.Range.Start.Line; problem != "" && line != lastLine {
			if !strings.Contains(lines[min(line, len(lines))-1], key) {
				key = ""
			}
			d.report(d.line(line, 0), key, "%s", problem)
			lastLine = line
		}
	}
	return lastLine == 0
}

type hclConverter struct {
	d   *Document
	src []byte
}

func (c hclConverter) at(r hcl.Range) position { return c.d.line(r.Start.Line, r.Start.Byte) }

func (c hclConverter) body(b *hclsyntax.Body, at position) *Node {
	n := &Node{kind: mapping, at: at, block: true}
	for name, a := range b.Attributes {
		n.pairs = append(n.pairs, pair{name, c.at(a.NameRange), c.value(a.Expr)})
	}
	for _, block := range b.Blocks {
		inner := c.body(block.Body, c.at(block.TypeRange))
		for i, label := range block.Labels {
			inner.labels = append(inner.labels, &Node{kind: scalar, at: c.at(block.LabelRanges[i]), text: label})
		}
		n.pairs = append(n.pairs, pair{block.Type, inner.at, inner})
	}
	slices.SortFunc(n.pairs, func(a, b pair) int { return cmp.Compare(a.at.column, b.at.column) })
	return n
}

// value takes literals only, and keeps a number as it was written.
func (c hclConverter) value(expr hclsyntax.Expression) *Node {
	n := &Node{kind: scalar, at: c.at(expr.Range()), text: string(expr.Range().SliceBytes(c.src))}
	refuse := func(problem string) *Node { return &Node{kind: broken, at: n.at, text: problem} }
	switch e := expr.(type) {
	case *hclsyntax.LiteralValueExpr:
		if e.Val.IsNull() {
			n.kind = null
		}
	case *hclsyntax.UnaryOpExpr:
		if _, ok := e.Val.(*hclsyntax.LiteralValueExpr); !ok {
			return refuse(onlyLiterals)
		}
	case *hclsyntax.TemplateExpr:
		v, diagnostics := e.Value(nil)
		if diagnostics.HasErrors() || v.Type() != cty.String {
			return refuse(onlyLiterals)
		}
		n.text = v.AsString()
	case *hclsyntax.ScopeTraversalExpr:
		if !strings.EqualFold(n.text, "true") && !strings.EqualFold(n.text, "false") {
			return refuse("a word needs double quotes round it in HCL")
		}
	case *hclsyntax.TupleConsExpr:
		n.kind = list
		n.text = ""
		for _, item := range e.Exprs {
			n.items = append(n.items, c.value(item))
		}
	case *hclsyntax.ObjectConsExpr:
		n.kind = mapping
		n.text = ""
		for _, item := range e.Items {
			key := hcl.ExprAsKeyword(item.KeyExpr)
			if wrapper, ok := item.KeyExpr.(*hclsyntax.ObjectConsKeyExpr); ok && key == "" {
				quoted := c.value(wrapper.Wrapped)
				key = quoted.text
				if quoted.kind != scalar {
					return refuse("a key must be a word")
				}
			}
			n.pairs = append(n.pairs, pair{key, c.at(item.KeyExpr.Range()), c.value(item.ValueExpr)})
		}
	default:
		return refuse(onlyLiterals)
	}
	return n
}
