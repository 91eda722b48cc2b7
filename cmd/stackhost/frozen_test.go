package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/stackhost/stackhost/config"
	"github.com/stackhost/stackhost/internal/settings/schema"
	"github.com/stackhost/stackhost/plugins"
)

// frozenSamples returns the files that every release must load, as plain data
// by their names. Each has a twin in HCL.
func frozenSamples(t *testing.T) map[string]any {
	t.Helper()
	names, err := filepath.Glob("testdata/frozen/*.yaml")
	if err != nil || len(names) == 0 {
		t.Fatalf("found %v: %v", names, err)
	}
	samples := map[string]any{}
	for _, name := range names {
		var written any
		if err := yaml.Unmarshal([]byte(projectFile(t, "cmd/stackhost/"+name)), &written); err != nil {
			t.Fatal(err)
		}
		samples[name] = written
	}
	return samples
}

func TestFrozenSamplesLoadWhole(t *testing.T) {
	for name, written := range frozenSamples(t) {
		fromYAML, err := config.Load(name, config.Options{})
		if err != nil {
			t.Fatal(err)
		}
		fromHCL, err := config.Load(strings.TrimSuffix(name, "yaml")+"hcl", config.Options{})
		if err != nil {
			t.Fatal(err)
		}
		if !bytes.Equal(fromYAML.JSON(), fromHCL.JSON()) {
			t.Errorf("%s gives\n%s\nbut its twin\n%s", name, fromYAML.JSON(), fromHCL.JSON())
		}
		var loaded any
		if err := json.Unmarshal(fromYAML.JSON(), &loaded); err != nil {
			t.Fatal(err)
		}
		wantKept(t, name, written, loaded)
	}
}

// wantKept finds each written value among the loaded ones, where a path is
// absolute and a secret masked.
func wantKept(t *testing.T, key string, written, loaded any) {
	t.Helper()
	switch written := written.(type) {
	case map[string]any:
		section, _ := loaded.(map[string]any)
		for name, value := range written {
			wantKept(t, key+"."+name, value, section[name])
		}
	case []any:
		list, _ := loaded.([]any)
		if len(list) != len(written) {
			t.Fatalf("%s is %v, but was written as %v", key, loaded, written)
		}
		for i := range written {
			wantKept(t, fmt.Sprint(key, ".", i), written[i], list[i])
		}
	default:
		got := fmt.Sprint(loaded)
		want := fmt.Sprint(written)
		path, _ := filepath.Abs(filepath.Join("testdata/frozen", want))
		if got != want && got != path && (got != "********" || !strings.HasSuffix(key, ".key")) {
			t.Errorf("%s is %s, but was written as %s", key, got, want)
		}
	}
}

func TestEveryKeyAndPluginIsInAFrozenSample(t *testing.T) {
	fields, err := schema.Describe(reflect.TypeFor[config.Config]())
	if err != nil {
		t.Fatal(err)
	}
	used := map[string]bool{}
	for _, written := range frozenSamples(t) {
		noteKeys(used, "", schema.Field{Fields: fields}, written)
	}
	var want func(key string, fields []schema.Field)
	want = func(key string, fields []schema.Field) {
		if !used[key] {
			t.Errorf("no sample in testdata/frozen has %s: add a new pair of files", key)
		}
		for _, f := range fields {
			want(keyBelow(key, f), f.Fields)
		}
	}
	want("", fields)
	for _, e := range plugins.Registered().Entries() {
		want(e.Kind+" "+e.Name, e.Settings)
	}
}

// keyBelow gives a service's tcp section the keys of the stack's.
func keyBelow(key string, f schema.Field) string {
	if key == "" || schema.Flag(f, "inherit") {
		return f.Key
	}
	return key + "." + f.Key
}

func noteKeys(used map[string]bool, key string, f schema.Field, written any) {
	used[key] = true
	switch written := written.(type) {
	case []any:
		for _, entry := range written {
			noteKeys(used, key, f, entry)
		}
	case map[string]any:
		if kind := schema.Tag(f, "plugin"); kind != "" {
			e, _ := plugins.Registered().Lookup(kind, fmt.Sprint(written["name"])) // loading reports an unknown one
			key = e.Kind + " " + e.Name
			f.Fields = e.Settings
			used[key] = true
		}
		for _, inner := range f.Fields {
			if value, ok := written[inner.Key]; ok {
				noteKeys(used, keyBelow(key, inner), inner, value)
			}
		}
	}
}
