package reference

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/stackhost/stackhost/internal/settings/schema"
)

// Markdown returns a table of keys for each top-level section and each plugin,
// under the title and the preface.
func (f File) Markdown(preface string) ([]byte, error) {
	fields, err := schema.Describe(f.Type)
	if err != nil {
		return nil, err
	}
	var out bytes.Buffer
	fmt.Fprintf(&out, "# %s\n\n%s\n\n## Top level\n", f.Title, preface)
	table(&out, slices.DeleteFunc(slices.Clone(fields), func(f schema.Field) bool { return f.Type == schema.Section }))
	for _, s := range fields {
		if s.Type == schema.Section {
			fmt.Fprintf(&out, "\n## %s\n\n%s.", s.Key, sentence(s.Help))
			if s.List {
				out.WriteString(" A list, whose entries have these keys:")
			}
			out.WriteString("\n")
			table(&out, s.Fields)
		}
	}
	kind := ""
	for _, e := range f.Plugins {
		if e.Kind != kind {
			kind = e.Kind
			fmt.Fprintf(&out, "\n## Plugins: %s\n", kind)
		}
		fmt.Fprintf(&out, "\n### %s %s\n\n%s.\n", kind, e.Name, sentence(e.Description))
		if e.Warning != "" {
			fmt.Fprintf(&out, "Warning: %s.\n", strings.TrimSuffix(e.Warning, "."))
		}
		table(&out, e.Settings)
	}
	return out.Bytes(), nil
}

func sentence(text string) string {
	text = strings.TrimSuffix(text, ".")
	if text != "" && text[0] >= 'a' && text[0] <= 'z' {
		return strings.ToUpper(text[:1]) + text[1:]
	}
	return text
}

func table(out *bytes.Buffer, fields []schema.Field) {
	if len(fields) > 0 {
		out.WriteString("\n| Key | Values | Default | Meaning |\n|---|---|---|---|\n")
		rows(out, fields, "")
	}
}

func rows(out *bytes.Buffer, fields []schema.Field, path string) {
	for _, f := range fields {
		meaning := strings.ReplaceAll(sentence(f.Help), "|", `\|`)
		fmt.Fprintf(out, "| `%s%s` | %s | %s | %s |\n", path, f.Key, values(f), byDefault(f), meaning)
		if !schema.Flag(f, "inherit") {
			rows(out, f.Fields, path+f.Key+".")
		}
	}
}

func values(f schema.Field) string {
	text := f.Type
	switch {
	case len(f.Choices) > 0:
		text = "`" + strings.Join(f.Choices, "`, `") + "`"
	case f.Type == schema.Plugin:
		text = fmt.Sprintf("[%s plugin](#plugins-%[1]s)", schema.Tag(f, "plugin"))
	case schema.Flag(f, "inherit"):
		text = fmt.Sprintf("[%s section](#%[1]s)", f.Key)
	case f.Path:
		text = "path"
	case f.Type == schema.Bool:
		text = "switch"
	case f.Min != "" && f.Max != "":
		text += fmt.Sprintf(", `%s` to `%s`", f.Min, f.Max)
	case f.Min != "":
		text += fmt.Sprintf(", from `%s`", f.Min)
	case f.Max != "":
		text += fmt.Sprintf(", up to `%s`", f.Max)
	}
	if f.Never {
		text += ", or `never`"
	}
	if f.List {
		text = "list: " + text
	}
	return text
}

func byDefault(f schema.Field) string {
	spell := func(value string) string {
		if f.List {
			value = "[" + strings.Join(schema.Split(value), ", ") + "]"
		}
		return "`" + value + "`"
	}
	var text string
	switch {
	case f.Required:
		text = "required"
	case f.Default != "":
		text = spell(f.Default)
	case f.Type == schema.Bool && !f.List && !schema.IsPointer(f):
		text = "`false`"
	}
	if profile, value, ok := strings.Cut(schema.Tag(f, "preset"), "="); ok {
		text += fmt.Sprintf("; %s in profile `%s`", spell(value), profile)
	}
	return text
}
