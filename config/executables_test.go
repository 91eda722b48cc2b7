package config_test

import (
	"errors"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stackhost/stackhost/config"
	"github.com/stackhost/stackhost/plugins"
)

// announceCubic stands for an executable that offers cubic under its file's name.
func announceCubic(e config.Executable, _ config.Log) ([]plugins.Entry, error) {
	entry, err := plugins.Registered().Lookup("congestion", "cubic")
	entry.Name = filepath.Base(e.Path)
	if entry.Name == "broken" {
		err = errors.New("it exited")
	}
	return []plugins.Entry{entry}, err
}

func TestAnnouncedPluginsAreLikeBuiltIns(t *testing.T) {
	folder := t.TempDir()
	for name, text := range map[string]string{
		"a.yaml": "plugins: [{path: bin/mine, args: [-v], on_failure: abort}]\ntcp: {congestion: mine}",
		"a.hcl":  "plugin \"bin/mine\" {\nargs = [\"-v\"]\non_failure = \"abort\"\n}\ntcp { congestion = \"mine\" }",
		"b.hcl": "plugin {\npath = \"bin/mine\"\nargs = [\"-v\"]\non_failure = \"abort\"\n}\n" +
			"tcp { congestion = \"mine\" }",
	} {
		c, err := config.Parse(filepath.Join(folder, name), []byte(text), config.Options{
			Start: announceCubic,
			Set:   []string{"tcp.congestion.beta=0.5"},
			Env:   []string{"STACKHOST_PLUGINS_0_PATH=broken"},
		})
		if err != nil {
			t.Fatal(err)
		}
		e := c.Plugins[0]
		same(t, name, []any{e.Path, e.Args, e.OnFailure, c.TCP.Congestion.Settings["beta"], len(c.Warnings)},
			[]any{filepath.Join(folder, "bin", "mine"), []string{"-v"}, "abort", 0.5, 1})
	}
}

func TestMistakesAboutExecutablesHaveTheirLines(t *testing.T) {
	for _, m := range []struct{ text, want string }{
		{"plugins:\n- path: broken\ntcp: {congestion: mine}", "a.yaml:2: plugins.0.path: it exited"},
		{
			"plugins:\n- path: cubic",
			"a.yaml:2: plugins.0.path: cubic offers the congestion plugin \"cubic\", " +
				"but that name is already taken by a built-in",
		},
		{"plugins:\n- path: a/mine\n- path: b/mine", "a.yaml:3: plugins.1.path: mine offers"},
		{"plugins:\n- path: mine\n- path: mine", "a.yaml:3: plugins.1.path: plugins.0 is the same"},
		{"plugins:\n- path: broken\n  sha256: abc", "a.yaml:3: plugins.0.sha256: must be 64"},
		{"plugins:\n- path: broken\n  sha256: ''", "a.yaml:3: plugins.0.sha256: "},
		{"plugins:\n- path: broken\n  sha265: abc", "a.yaml:3: plugins.0.sha265: unknown key"},
		{
			"plugins:\n- path: mine\ntcp: {congestion: mien}",
			"a.yaml:3: tcp.congestion: unknown congestion plugin \"mien\"; did you mean \"mine\"?",
		},
		{"plugins:\n- path: mine\ntcp: {congestion: {name: mine, b: 1}}", "a.yaml:3: tcp.congestion.b: unknown key"},
	} {
		_, err := config.Parse("a.yaml", []byte(m.text), config.Options{Start: announceCubic})
		if err == nil || !strings.HasPrefix(err.Error(), m.want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%q gave %v, want just %q", m.text, err, m.want)
		}
	}
}
