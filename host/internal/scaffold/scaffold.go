// Package scaffold writes the module of a new plugin.
package scaffold

import (
	"bytes"
	"embed"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"text/template"

	"github.com/stackhost/stackhost/internal/settings/schema"
	"github.com/stackhost/stackhost/plugins"
)

// Module is the path of the module that plugins import.
const Module = "github.com/stackhost/stackhost"

//go:embed templates
var templates embed.FS

// constants gives the name in package plugins of each kind.
var constants = map[string]string{
	"congestion": "Congestion",
	"rto":        "RTO",
	"isn":        "ISN",
	"option":     "Option",
	"driver":     "Driver",
}

// rivals gives the built-in plugin that a new one's lab study compares it with.
var rivals = map[string]string{"congestion": "cubic", "rto": "rfc6298"}

// A name also ends a module's path and names a file.
var validName = regexp.MustCompile(`^[a-z]([a-z0-9_-]{0,38}[a-z0-9])?$`)

// Request describes a module to write.
type Request struct {
	Kind, Name string
	// Checkout, unless empty, is a folder with the source of Module.
	Checkout string
	// Version is the release of Module to require, or empty for the latest.
	Version string
}

// Files returns the module's files by their slash-separated names. Any error is
// a mistake in the request.
func (r Request) Files() (map[string][]byte, error) {
	if err := r.validate(); err != nil {
		return nil, err
	}
	files := map[string][]byte{}
	var source checkout
	if r.Checkout != "" {
		var err error
		source, err = readCheckout(r.Checkout)
		if err != nil {
			return nil, err
		}
		r.Version = "v0.0.0"
		files["go.sum"] = source.sums
	}
	values := map[string]any{
		"Kind": r.Kind, "Constant": constants[r.Kind], "Name": r.Name, "SDK": Module,
		"Module": "example.com/stackhost-" + r.Name, "Version": r.Version, "Checkout": source.dir,
		"Requires": source.requires, "Study": rivals[r.Kind],
		// Two new options must not claim the same experiment.
		"Experiment": fmt.Sprintf("%#04x", 0x8000|crc32.ChecksumIEEE([]byte(r.Name))&0x3fff),
	}
	all, err := template.New("").Funcs(template.FuncMap{"quote": strconv.Quote}).ParseFS(templates, "templates/*")
	if err != nil {
		return nil, err
	}
	sources := map[string]string{
		"go.mod": "module", "main.go": "main", "README.md": "readme", "stack.yaml": "stack",
		"plugin/plugin.go": r.Kind, "plugin/plugin_test.go": "test",
	}
	if rivals[r.Kind] != "" {
		sources["study.yaml"] = "study"
	}
	for name, from := range sources {
		var text bytes.Buffer
		if err := all.ExecuteTemplate(&text, from+".tmpl", values); err != nil {
			return nil, err
		}
		files[name] = text.Bytes()
	}
	return files, nil
}

func (r Request) validate() error {
	switch {
	case constants[r.Kind] == "":
		return fmt.Errorf("unknown kind %q%s", r.Kind, schema.Suggest(r.Kind, slices.Sorted(maps.Keys(constants))))
	case !validName.MatchString(r.Name):
		return fmt.Errorf("the name %q must be up to 40 of a-z, 0-9, _ and -, "+
			"start with a letter and end with a letter or digit", r.Name)
	case r.Name == "plugin" || r.Name == "vendor":
		return fmt.Errorf("the name %q is that of a folder in a module, "+
			"so the executable could not have it; choose another", r.Name)
	}
	for _, e := range plugins.Registered().Entries() {
		if e.Name == r.Name {
			return fmt.Errorf("the name %q belongs to a built-in %s plugin; choose another", r.Name, e.Kind)
		}
	}
	return nil
}

// checkout is a copy of Module's source. A new module starts with its
// requirements and sums, and so builds from the module cache alone.
type checkout struct {
	dir      string // absolute
	requires []string
	sums     []byte
}

var requirement = regexp.MustCompile(`(?m)^(?:\t|require )(\S+ v\S+)`)

func readCheckout(dir string) (c checkout, err error) {
	c.dir, err = filepath.Abs(dir)
	if err != nil {
		return c, err
	}
	namesOurModule := func(line string) bool { return slices.Equal(strings.Fields(line), []string{"module", Module}) }
	text, err := os.ReadFile(filepath.Join(c.dir, "go.mod"))
	if err == nil && !slices.ContainsFunc(strings.Split(string(text), "\n"), namesOurModule) {
		err = errors.New("its go.mod is another module's")
	}
	if err == nil {
		c.sums, err = os.ReadFile(filepath.Join(c.dir, "go.sum"))
	}
	if err != nil {
		return c, fmt.Errorf("%s is not a checkout of stackhost: %w", dir, err)
	}
	for _, match := range requirement.FindAllStringSubmatch(string(text), -1) {
		c.requires = append(c.requires, match[1])
	}
	return c, nil
}

// Write puts files in dir, which it makes if need be. It writes all or none,
// and replaces nothing.
func Write(dir string, files map[string][]byte) (err error) {
	var made []string
	defer func() {
		if err != nil {
			for _, path := range slices.Backward(made) {
				err = errors.Join(err, os.Remove(path))
			}
		}
	}()
	for _, name := range slices.Sorted(maps.Keys(files)) {
		path := filepath.Join(dir, filepath.FromSlash(name))
		if _, err := os.Stat(filepath.Dir(path)); err != nil {
			if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
				return err
			}
			made = append(made, filepath.Dir(path))
		}
		f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
		if errors.Is(err, fs.ErrExist) {
			return fmt.Errorf("%s already exists, so nothing was written; choose another folder", path)
		} else if err != nil {
			return err
		}
		made = append(made, path)
		_, err = f.Write(files[name])
		err = errors.Join(err, f.Close())
		if err != nil {
			return err
		}
	}
	return nil
}
