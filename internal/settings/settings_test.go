package settings_test

import (
	"strings"
	"testing"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/internal/settings"
	"github.com/stackhost/stackhost/plugins"
)

type signer struct {
	Window int  `setting:"window" default:"4" min:"0"`
	Tries  *int `setting:"tries" default:"3"`
	Keys   []struct {
		Peer string `setting:"peer,label"`
		Key  string `setting:"key,secret"`
		Salt []byte `setting:"salt,secret"`
	} `setting:"keys"`
}

type study struct {
	Seed  uint64 `setting:"seed" default:"1"`
	Flows []struct {
		Name   string          `setting:"name,label"`
		Loss   float64         `setting:"loss" unit:"share"`
		Option settings.Plugin `setting:"option" plugin:"option"`
	} `setting:"flows"`
	Sweep []struct {
		Key    string `setting:"key"`
		Values []any  `setting:"values"`
	} `setting:"sweep"`
}

func decode(t *testing.T, name, text string, overrides ...settings.Override) (study, *settings.Document) {
	t.Helper()
	newSigner := func(signer) (core.Option, error) { return nil, nil }
	entry, err := plugins.NewEntry(plugins.Option, plugins.Info{Name: "signer"}, newSigner)
	if err != nil {
		t.Fatal(err)
	}
	c, err := plugins.Catalogue{}.With(entry)
	if err != nil {
		t.Fatal(err)
	}
	var s study
	d := settings.Decode(name, []byte(text), settings.Options{Plugins: &c, Overrides: overrides}, &s)
	return s, d
}

func TestSweptValuesOverrideKeysAndKeepTheirLines(t *testing.T) {
	const text = "seed: 0\nflows: [{name: first}]\nsweep:\n- key: flows.first.loss\n  values:\n  - 2%\n  - 200%"
	s, d := decode(t, "s.yaml", text)
	if d.Err() != nil || s.Seed != 0 {
		t.Fatalf("got %+v, %v", s, d.Err())
	}
	point := func(i int) settings.Override {
		return settings.Override{Key: s.Sweep[0].Key, Value: s.Sweep[0].Values[i].(*settings.Node)}
	}
	got, d := decode(t, "s.yaml", text, point(0))
	if d.Err() != nil || got.Flows[0].Loss != 0.02 || point(0).Value.String() != "2%" {
		t.Errorf("got %+v, %v", got, d.Err())
	}
	_, d = decode(t, "s.yaml", text, point(1))
	if d.Err() == nil || !strings.HasPrefix(d.Err().Error(), "s.yaml:7: flows.0.loss: ") {
		t.Errorf("got %v", d.Err())
	}
}

func TestZeroIsRefusedWhereAPluginWouldTakeItsDefault(t *testing.T) {
	_, d := decode(t, "s.yaml", "flows: [{option: {name: signer, window: 0, tries: 0}}]")
	const want = `s.yaml:1: flows.0.option.window: cannot be "0", which the plugin would take for its default of 4`
	if d.Err() == nil || d.Err().Error() != want {
		t.Errorf("got %v", d.Err())
	}
}

func TestSecretsStayOutOfJSONAndMessages(t *testing.T) {
	const text = `flow "a" {
  option "signer" {
    key "one" { key = "sesame" }
    key "two" { salt = "5e5a" }
  }
}`
	s, d := decode(t, "s.hcl", text)
	if d.Err() != nil {
		t.Fatal(d.Err())
	}
	printed := string(d.JSON())
	keys := s.Flows[0].Option.Settings["keys"].([]any)
	leaked := strings.Contains(printed, "sesame") || strings.Contains(printed, "5e5a")
	if keys[0].(map[string]any)["key"] != "sesame" || leaked {
		t.Errorf("loaded %v and printed %s", keys, printed)
	}
	if _, d := decode(t, "s.json", printed); d.Err() != nil || len(d.Warnings()) != 2 {
		t.Errorf("the masked file gives %v and the warnings %q", d.Err(), d.Warnings())
	}
	notHex := strings.Replace(text, "5e5a", "sesame", 1)
	if _, d := decode(t, "s.hcl", notHex); d.Err() == nil || strings.Contains(d.Err().Error(), "sesame") {
		t.Errorf("got %v", d.Err())
	}
}
