// Package label shows how to try out a TCP option of your own. In the handshake
// each end tells the other a short label.
//
// Experiments share option kinds 253 and 254, and are told apart by an identifier
// at the start of their data (RFC 6994). The one here is not registered: ask IANA
// for yours before it leaves your own network.
//
// To choose the option in a file, add this package to the blank imports of
// cmd/stackhost.
package label

import (
	"encoding/binary"
	"fmt"
	"log/slog"
	"net/netip"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/core/segment"
	"github.com/stackhost/stackhost/plugins"
)

const (
	name       = "label"
	kind       = 253
	experiment = 0x5348
	frameLen   = 4  // kind, length and identifier
	maxText    = 16 // fits in a SYN beside the four standard options
)

func init() {
	plugins.Register(plugins.Option, plugins.Info{
		Name:        name,
		Description: "swaps labels in the handshake (an experiment)",
	}, New)
}

// Settings is the plugin's schema. A field without a tag is for Go programs only.
type Settings struct {
	Text string `setting:"text,required" help:"this end's label, of up to 16 bytes"`
	// Heard gets each peer's label. It must not block or call the stack. By
	// default the label is logged.
	Heard func(peer netip.AddrPort, text string)
}

// Validate checks what the tags cannot.
func (s Settings) Validate() error {
	if len(s.Text) > maxText {
		return fmt.Errorf("text is longer than %d bytes", maxText)
	}
	return nil
}

// New returns the option, which all connections share.
func New(s Settings) (core.Option, error) {
	if err := plugins.Resolve(&s); err != nil {
		return nil, err
	}
	if s.Heard == nil {
		s.Heard = func(peer netip.AddrPort, text string) { slog.Info("heard a label", "peer", peer, "text", text) }
	}
	return &option{s}, nil
}

type option struct{ settings Settings }

func (*option) Name() string { return name }

// Claim leaves the priority at zero, so the standard options get their room first.
func (*option) Claim() core.Claim { return core.Claim{Experiment: experiment} }

func (o *option) NewHandler(info core.ConnInfo) core.OptionHandler {
	return &handler{&o.settings, info.Remote}
}

type handler struct {
	settings *Settings
	peer     netip.AddrPort
}

// Negotiate sees the peer's SYN or SYN-ACK. A server that returns ScopeNone is
// not asked to write, so it answers only a client that knows the option.
func (h *handler) Negotiate(in *core.OptionInput, _ *core.Terms) core.Scope {
	if len(in.Option) <= frameLen {
		return core.ScopeNone
	}
	h.settings.Heard(h.peer, string(in.Option[frameLen:]))
	return core.ScopeHandshake
}

func (h *handler) Write(b []byte, out *core.OptionOutput) []byte {
	length := frameLen + len(h.settings.Text)
	if !out.Flags.Has(segment.SYN) || cap(b)-len(b) < length {
		return b
	}
	b = binary.BigEndian.AppendUint16(append(b, kind, byte(length)), experiment)
	return append(b, h.settings.Text...)
}

// Read would see later segments if Negotiate returned ScopeConnection.
func (*handler) Read(*core.OptionInput, *core.OptionResult) {}
