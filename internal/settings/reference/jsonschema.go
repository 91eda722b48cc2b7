// Package reference describes a file's settings to editors, as a JSON Schema,
// and to people, as Markdown. Both come from the tags of the settings types.
package reference

import (
	"bytes"
	"encoding/json"
	"reflect"
	"strings"

	"github.com/stackhost/stackhost/internal/settings/schema"
	"github.com/stackhost/stackhost/plugins"
)

// File is a kind of file.
type File struct {
	Title string
	// Type is the tagged struct that the file is read into.
	Type reflect.Type
	// Plugins is what the file may name without an executable.
	Plugins []plugins.Entry
	// Partial says that required keys may come from elsewhere, such as a sweep.
	Partial bool
}

type object = map[string]any

type builder struct {
	File
	definitions object
}

// JSONSchema returns a schema (draft 7, which editors know best) that accepts
// whatever the loader does. It is the laxer of the two: it does not compare
// keys with each other, nor quantities with their bounds.
func (f File) JSONSchema() ([]byte, error) {
	fields, err := schema.Describe(f.Type)
	if err != nil {
		return nil, err
	}
	b := builder{f, object{}}
	root := b.section(fields, "")
	root["$schema"] = "http://json-schema.org/draft-07/schema#"
	root["title"] = f.Title
	// Only an executable can bring a name that is not known here.
	root["allOf"] = []any{object{
		"if":   object{"propertyNames": object{"not": object{"pattern": anyCase("plugins")}}},
		"then": b.knownNames(fields),
	}}
	root["definitions"] = b.definitions

	var out bytes.Buffer
	e := json.NewEncoder(&out)
	e.SetEscapeHTML(false)
	e.SetIndent("", " ")
	err = e.Encode(root)
	return out.Bytes(), err
}

func ref(name string) object { return object{"$ref": "#/definitions/" + name} }

func (b builder) define(name string, build func() object) object {
	if b.definitions[name] == nil {
		b.definitions[name] = build()
	}
	return ref(name)
}

func (b builder) section(fields []schema.Field, path string) object {
	properties := object{}
	var required []string
	for _, f := range fields {
		properties[f.Key] = b.setting(f, path+f.Key)
		if f.Required && !b.Partial {
			required = append(required, f.Key)
		}
	}
	s := object{
		"type": []string{"object", "null"}, "properties": properties, "additionalProperties": false,
		"patternProperties": object{anyCase(schema.Keys(fields)...): true},
	}
	return require(s, required)
}

// require leaves a section with capitals in its keys alone: one of them may be
// the required key.
func require(s object, keys []string) object {
	if len(keys) > 0 {
		s["if"] = object{"propertyNames": object{"pattern": "^[^A-Z]*$"}}
		s["then"] = object{"required": keys}
	}
	return s
}

func (b builder) setting(f schema.Field, path string) object {
	var forms []any
	switch f.Type {
	case schema.Section:
		if schema.Flag(f, "inherit") {
			path = f.Key
		}
		forms = []any{b.define(path, func() object { return b.section(f.Fields, path+".") })}
	case schema.Plugin:
		kind := schema.Tag(f, "plugin")
		forms = []any{b.define("plugin."+kind, func() object { return b.plugin(kind, f.Default == "" || f.List) })}
	default:
		forms = b.scalar(f)
	}
	if f.List { // a single value is a list of one
		forms = append([]any{object{"type": []string{"array", "null"}, "items": object{"anyOf": forms}}}, forms...)
	}
	s := object{"anyOf": forms}
	if f.Help != "" {
		s["description"] = f.Help
	}
	if f.Default != "" {
		s["default"] = defaultValue(f)
	}
	return s
}

func (b builder) names(kind string) []string {
	var names []string
	for _, e := range b.Plugins {
		if e.Kind == kind {
			names = append(names, e.Name)
		}
	}
	return names
}

// plugin describes a name, or a map of a name and that plugin's settings.
func (b builder) plugin(kind string, needsName bool) object {
	var names, cases []any
	for _, e := range b.Plugins {
		if e.Kind != kind {
			continue
		}
		names = append(names, object{"const": e.Name, "description": e.Description})
		fields := append([]schema.Field{{Key: "name", Type: schema.String}}, e.Settings...)
		cases = append(cases, object{
			"if": object{
				"type": "object", "required": []string{"name"},
				"properties": object{"name": object{"type": "string", "pattern": anyCase(e.Name)}},
			},
			"then": b.section(fields, "plugin."+kind+"."+e.Name+"."),
		})
	}
	name := b.define("name."+kind, func() object { return object{"anyOf": append(names, b.text())} })
	settings := object{"type": "object", "properties": object{"name": name}}
	if len(cases) > 0 {
		settings["allOf"] = cases
	}
	if needsName && !b.Partial {
		require(settings, []string{"name"})
	}
	return object{"anyOf": []any{name, settings}}
}

// knownNames holds every plugin among fields to the names of b.Plugins.
func (b builder) knownNames(fields []schema.Field) object {
	properties := object{}
	for _, f := range fields {
		var rule object
		switch kind := schema.Tag(f, "plugin"); f.Type {
		case schema.Plugin:
			rule = b.define("known."+kind, func() object {
				pattern := anyCase(b.names(kind)...)
				return object{"pattern": pattern, "properties": object{"name": object{"pattern": pattern}}}
			})
		case schema.Section:
			rule = b.knownNames(f.Fields)
		}
		if len(rule) > 0 && f.List {
			rule = object{"items": rule, "allOf": []any{rule}}
		}
		if len(rule) > 0 {
			properties[f.Key] = rule
		}
	}
	if len(properties) == 0 {
		return object{}
	}
	return object{"properties": properties}
}

// anyCase returns a pattern for one of the words, as JSON Schema has no flags.
func anyCase(words ...string) string { return `^\s*` + alternatives(words) + `\s*$` }

func alternatives(words []string) string {
	var b strings.Builder
	for _, r := range strings.ToLower(strings.Join(words, "|")) {
		switch {
		case r >= 'a' && r <= 'z':
			b.WriteString("[" + string(r) + strings.ToUpper(string(r)) + "]")
		case strings.ContainsRune(`\.+*?()[]{}^$`, r):
			b.WriteString(`\` + string(r))
		default:
			b.WriteRune(r)
		}
	}
	return "(" + b.String() + ")"
}
