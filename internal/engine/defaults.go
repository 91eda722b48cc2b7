package engine

import (
	"slices"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins/congestion/cubic"
	"github.com/stackhost/stackhost/plugins/congestion/newreno"
	"github.com/stackhost/stackhost/plugins/isn/rfc6528"
	"github.com/stackhost/stackhost/plugins/options/mss"
	"github.com/stackhost/stackhost/plugins/options/sack"
	"github.com/stackhost/stackhost/plugins/options/timestamps"
	"github.com/stackhost/stackhost/plugins/options/wscale"
	"github.com/stackhost/stackhost/plugins/rto/rfc6298"
)

var (
	defaultCongestion  = withDefaults(cubic.New)
	fallbackCongestion = withDefaults(newreno.New)
	defaultRTO         = withDefaults(rfc6298.New)
	defaultISN         = withDefaults(rfc6528.New)
	mssOption          = withDefaults(mss.New)
	defaultOptions     = []core.Option{
		mssOption, withDefaults(wscale.New), withDefaults(sack.New), withDefaults(timestamps.New),
	}
)

func withDefaults[Settings, Plugin any](build func(Settings) (Plugin, error)) Plugin {
	var zero Settings
	plugin, err := build(zero)
	if err != nil {
		panic(err) // zero settings are always valid
	}
	return plugin
}

// newPolicy fills in the plugins that config leaves out. It returns nil for nil.
func newPolicy(given *core.Config) (*core.Policy, error) {
	if given == nil {
		return nil, nil
	}
	config := *given
	if config.Congestion == nil {
		config.Congestion = defaultCongestion
	}
	if config.RTO == nil {
		config.RTO = defaultRTO
	}
	if config.ISN == nil {
		config.ISN = defaultISN
	}
	if config.Options == nil {
		config.Options = defaultOptions
	}
	claimsMSS := func(o core.Option) bool {
		return o != nil && slices.Contains(o.Claim().Kinds, mssOption.Claim().Kinds[0])
	}
	if !slices.ContainsFunc(config.Options, claimsMSS) { // RFC 9293 §3.2, MUST-4
		config.Options = append([]core.Option{mssOption}, config.Options...)
	}
	return core.NewPolicy(config)
}
