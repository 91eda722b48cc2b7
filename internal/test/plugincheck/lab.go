package plugincheck

import (
	"context"
	"errors"
	"fmt"
	"net/netip"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/lab"
	"github.com/stackhost/stackhost/plugins"
)

// alias names the subject in scenarios, whether or not it is registered.
const alias = "under-test"

// The path is slow because a plugin in another process costs a round trip to it
// for every event. The buffers bound the work that a runaway window causes.
const scenario = `
duration: %ds
warmup: 2s
tcp: {send_buffer: 256KiB, receive_buffer: 256KiB}
path: {rate: 4Mbit, rtt: 50ms, %s}
flows: [%s]
`

// catalogue returns the registered plugins, and plugin under the name alias.
func (s *subject) catalogue(plugin any) (plugins.Catalogue, error) {
	return plugins.Registered().With(plugins.Entry{
		Kind: s.entry.Kind, Info: plugins.Info{Name: alias},
		New: func(map[string]any) (any, error) { return plugin, nil },
	})
}

// simulate runs flows in the lab, where the name alias stands for plugin.
func (s *subject) simulate(ctx context.Context, plugin any, seconds int, path, flows string) (*lab.Run, error) {
	catalogue, err := s.catalogue(plugin)
	if err != nil {
		return nil, err
	}
	study, err := lab.Parse("", fmt.Appendf(nil, scenario, seconds, path, flows), lab.Options{Plugins: &catalogue})
	if err != nil {
		return nil, err
	}
	results, err := study.Run(ctx, lab.RunOptions{})
	if err != nil {
		return nil, err
	}
	run := &results.Runs[0]
	for _, f := range run.Flows {
		if f.Error != "" {
			return nil, fmt.Errorf("a connection broke: %s", f.Error)
		}
	}
	return run, nil
}

// transfers checks that connections with the given tcp keys survive a lossy path.
func (s *subject) transfers(ctx context.Context, plugin any, tcp string) bool {
	return s.check("carries data", "", func() (string, error) {
		run, err := s.simulate(ctx, plugin, 120, "loss: 2%", "{count: 3, size: 100kB, tcp: {"+tcp+"}}")
		if err != nil {
			return "", err
		}
		for _, f := range run.Flows {
			if f.Completion == nil {
				return "", errors.New("100 kB did not arrive in two minutes at 2% loss")
			}
		}
		return "3 transfers at 2% loss", nil
	})
}

// connection returns what a plugin is told of the nth connection that a check makes up.
func connection(n int, active bool) core.ConnInfo {
	info := core.ConnInfo{
		Local:  netip.AddrPortFrom(netip.MustParseAddr("192.0.2.1"), uint16(40000+n)),
		Remote: netip.MustParseAddrPort("192.0.2.2:80"),
		Now:    1e9, Active: active, Seed: uint64(n+1) * 0x9e3779b97f4a7c15, Secret: [16]byte{1},
	}
	if !active {
		info.Local, info.Remote = info.Remote, info.Local
	}
	return info
}

func release(state any) {
	if r, ok := state.(core.Releaser); ok {
		r.Release()
	}
}
