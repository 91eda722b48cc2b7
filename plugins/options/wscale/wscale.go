// Package wscale is the window scale option (RFC 7323 §2), without which no
// window can exceed 65,535 bytes.
package wscale

import (
	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/core/segment"
	"github.com/stackhost/stackhost/plugins"
)

const (
	name     = "wscale"
	kind     = 3
	length   = 3
	maxScale = 14 // RFC 7323 §2.3: a larger shift counts as this one
)

func init() {
	plugins.Register(plugins.Option, plugins.Info{
		Name:        name,
		Description: "window scaling, for windows above 64 KiB (RFC 7323 §2)",
	}, New)
}

// Settings is empty: the scale follows from the receive buffer's size.
type Settings struct{}

// New returns the option.
func New(Settings) (core.Option, error) { return option{}, nil }

// option has no state, so it is every connection's handler too.
type option struct{}

func (option) Name() string                                  { return name }
func (option) Claim() core.Claim                             { return core.Claim{Kinds: []uint8{kind}, Priority: 80} }
func (o option) NewHandler(core.ConnInfo) core.OptionHandler { return o }

func (option) Negotiate(in *core.OptionInput, terms *core.Terms) core.Scope {
	if !in.Cookie && len(in.Option) == length {
		terms.Scaling = true
		terms.PeerScale = min(in.Option[2], maxScale)
	}
	if !terms.Scaling {
		return core.ScopeNone
	}
	return core.ScopeHandshake
}

func (option) Write(b []byte, out *core.OptionOutput) []byte {
	if !out.Flags.Has(segment.SYN) || cap(b)-len(b) < length {
		return b
	}
	return append(b, kind, length, min(out.Scale, maxScale))
}

func (option) Read(*core.OptionInput, *core.OptionResult) {}
