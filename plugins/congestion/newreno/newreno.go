// Package newreno is the standard congestion control of RFC 5681, with the byte
// counting of RFC 3465. The core supplies the fast recovery of RFC 6582.
package newreno

import (
	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins"
	"github.com/stackhost/stackhost/plugins/kit/reno"
)

const name = "newreno"

func init() {
	plugins.Register(plugins.Congestion, plugins.Info{
		Name:        name,
		Description: "one more segment each round trip, half the window after a loss (RFC 5681, 6582, 3465)",
	}, New)
}

// Settings is empty: the algorithm has nothing to tune.
type Settings struct{}

// New returns the algorithm.
func New(Settings) (core.Congestion, error) { return algorithm{}, nil }

type algorithm struct{}

func (algorithm) Name() string                                { return name }
func (algorithm) Traits() core.Traits                         { return core.Traits{} }
func (algorithm) NewController(core.ConnInfo) core.Controller { return new(reno.Window) }
