package instance

import (
	"errors"
	"fmt"
	"maps"
	"strings"

	"github.com/stackhost/stackhost/config"
	"github.com/stackhost/stackhost/internal/settings"
	"github.com/stackhost/stackhost/plugins"
)

// SetCongestion hands a live connection to the algorithm of that name.
func (in *Instance) SetCongestion(id uint64, name string) error {
	in.swapping.Lock()
	defer in.swapping.Unlock()
	plugin, err := in.congestion(name)
	if err != nil {
		return err
	}
	algorithm, err := settings.New(plugins.Congestion, plugin)
	if err != nil {
		return err
	}
	if err := in.stack.SetCongestion(id, algorithm); err != nil {
		return err
	}
	replaced := func(u use, _ bool) bool { return u.conn == id && u.kind == string(plugins.Congestion) }
	for _, r := range in.retiring {
		maps.DeleteFunc(r.uses, replaced)
	}
	in.log.Info("congestion control swapped", "connection", id, "congestion", plugin.Name)
	return nil
}

// congestion gives name the settings of the first tcp section that has it, or its defaults.
func (in *Instance) congestion(name string) (config.Plugin, error) {
	sections := []config.TCP{in.config.TCP}
	for _, e := range in.config.Services {
		sections = append(sections, e.TCP)
	}
	for _, t := range sections {
		if strings.EqualFold(t.Congestion.Name, strings.TrimSpace(name)) {
			return t.Congestion, nil
		}
	}
	catalogue, err := in.running.Catalogue()
	if err != nil {
		return config.Plugin{}, err
	}
	text := fmt.Appendf(nil, "tcp: {congestion: {name: %q}}", name)
	c, err := config.Parse("", text, config.Options{Plugins: &catalogue})
	if wrong, ok := errors.AsType[*config.Error](err); ok { // its source and line are nothing that the user wrote
		return config.Plugin{}, fmt.Errorf("%s: %s", wrong.Mistakes[0].Key, wrong.Mistakes[0].Message)
	}
	if err != nil {
		return config.Plugin{}, err
	}
	return c.TCP.Congestion, nil
}
