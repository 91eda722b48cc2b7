package config

import (
	"slices"
	"strings"

	"github.com/stackhost/stackhost/internal/settings"
	"github.com/stackhost/stackhost/plugins"
)

// Options is what is laid over a file.
type Options struct {
	// Set holds entries like "tcp.congestion=newreno". They beat all else, and a
	// later one beats an earlier.
	Set []string
	// Env is an environment, as from os.Environ. Its STACKHOST_ variables beat the file.
	Env []string
	// Plugins is what the file may name. Nil means the registered plugins.
	Plugins *plugins.Catalogue
	// Start runs an executable of the plugins section and returns what it offers,
	// which the file may then name too. It is told the file's log section, and is
	// called for all executables at once. The caller ends what it has started,
	// even if loading fails. With a nil Start they offer nothing.
	Start func(Executable, Log) ([]plugins.Entry, error)
}

// Error is the type, as a pointer, of every error of [Load] and [Parse].
// It lists all Mistakes, and its text has one on each line.
type Error = settings.Error

// Mistake is the Source, Line, Key and Message of one thing that is wrong. It
// prints as "FILE:LINE: key: what is wrong".
type Mistake = settings.Mistake

// Load reads a file whose name ends in .yaml, .yml, .json or .hcl.
func Load(path string, o Options) (*Config, error) {
	text, err := settings.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return Parse(path, text, o)
}

// Parse is [Load] for a file whose text is at hand. An empty path means YAML in
// the working folder, and an empty text gives the defaults.
func Parse(path string, text []byte, o Options) (*Config, error) {
	c, d := decode(path, text, o)
	// The checks also run on a file with other mistakes, whose failed values are
	// zero. Errorf is silent about those.
	c.checkLinks(d)
	c.checkWrappers(d)
	c.checkRoutes(d)
	c.checkServices(d)
	c.checkAdmin(d)
	if err := d.Err(); err != nil {
		return nil, err
	}
	c.TCP.warn(d)
	for _, s := range c.Services {
		s.TCP.warn(d)
	}
	c.Warnings = d.Warnings()
	c.printed = d.JSON()
	return c, nil
}

// decode reads a file with executables twice: first to learn of them, and then
// with the plugins that they offer.
func decode(path string, text []byte, o Options) (*Config, *settings.Document) {
	// What is run must not depend on an environment that someone else may have set.
	env := slices.DeleteFunc(slices.Clone(o.Env), func(entry string) bool {
		return strings.HasPrefix(strings.ToUpper(entry), "STACKHOST_PLUGINS")
	})
	c := new(Config)
	options := settings.Options{Set: o.Set, Env: env, Plugins: o.Plugins}
	d := settings.Decode(path, text, options, c)
	if len(c.Plugins) > 0 {
		var start func(Executable) ([]plugins.Entry, error)
		if log := c.Log; o.Start != nil {
			start = func(e Executable) ([]plugins.Entry, error) { return o.Start(e, log) }
		}
		options.Announced = d.Announce(c.Plugins, start)
		c = new(Config)
		d = settings.Decode(path, text, options, c)
	}
	if len(env) < len(o.Env) {
		d.Warn("STACKHOST_PLUGINS variables are ignored: the environment cannot name an executable")
	}
	return c, d
}
