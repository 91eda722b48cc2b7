// Package usertimeout is the option of RFC 5482, by which each end tells the
// other how long it waits for an acknowledgment. Both then use the longer of the
// two times, within their own limits.
//
// A connection whose UserTimeout the user has chosen announces that and keeps it.
package usertimeout

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/core/segment"
	"github.com/stackhost/stackhost/plugins"
)

const (
	name   = "user_timeout"
	kind   = 28
	length = 4

	// The top bit of the value says that the other 15 are minutes, not seconds.
	inMinutes = 1 << 15
	maxCount  = inMinutes - 1

	// repeats is how many segments carry a new value, as none acknowledges it.
	// The first after the SYN has it too, for a server that used a SYN cookie.
	repeats = 3
)

var usual = core.Config{}.WithDefaults().UserTimeout

func init() {
	plugins.Register(plugins.Option, plugins.Info{
		Name:        name,
		Description: "agrees with the peer how long data may go unacknowledged (RFC 5482)",
	}, New)
}

// Settings holds the RFC's ADV_UTO, L_LIMIT and U_LIMIT. A zero field means its default.
type Settings struct {
	Advertise time.Duration `setting:"advertise" min:"1s" max:"22d" help:"timeout to propose; without it, the default user timeout brought within the limits"`
	Min       time.Duration `setting:"min" default:"100s" min:"1s" max:"22d" help:"least timeout to agree to; an agreed one that is not above the retransmission timeout counts as twice that"`
	Max       time.Duration `setting:"max" default:"1h" min:"1s" max:"22d" help:"greatest timeout to agree to"`
}

// Validate checks the settings against each other.
func (s Settings) Validate() error {
	if s.Min > s.Max {
		return fmt.Errorf("min (%v) is above max (%v)", s.Min, s.Max)
	}
	if s.Advertise != 0 && (s.Advertise < s.Min || s.Advertise > s.Max) {
		return fmt.Errorf("advertise (%v) is not between min (%v) and max (%v)", s.Advertise, s.Min, s.Max)
	}
	return nil
}

// New returns the option, or an error if a setting is out of range.
func New(s Settings) (core.Option, error) {
	if err := plugins.Resolve(&s); err != nil {
		return nil, err
	}
	s.Advertise = min(s.Max, max(s.Min, cmp.Or(s.Advertise, usual)))
	return &option{s}, nil
}

type option struct{ settings Settings }

func (*option) Name() string      { return name }
func (*option) Claim() core.Claim { return core.Claim{Kinds: []uint8{kind}, Priority: 40} }

func (o *option) NewHandler(core.ConnInfo) core.OptionHandler {
	return &handler{settings: &o.settings, agreed: usual}
}

type handler struct {
	settings *Settings
	agreed   time.Duration // the connection's timeout, unless the user has chosen one
	told     uint16        // the value being announced
	owed     uint8         // segments that have yet to carry it
}

// agree is the formula of RFC 5482 §3.1. Advertise is never below the lower limit.
func (h *handler) agree(peer time.Duration) time.Duration {
	h.agreed = min(h.settings.Max, max(h.settings.Advertise, peer))
	return h.agreed
}

// Negotiate keeps the handler whatever the SYN holds: the option is advice, which
// either end may give at any time.
func (h *handler) Negotiate(in *core.OptionInput, terms *core.Terms) core.Scope {
	terms.UserTimeout = h.agree(decode(in.Option))
	return core.ScopeConnection
}

func (h *handler) Read(in *core.OptionInput, result *core.OptionResult) {
	if peer := decode(in.Option); peer != 0 && in.Acceptable {
		result.UserTimeout = h.agree(peer)
	}
}

func (h *handler) Write(b []byte, out *core.OptionOutput) []byte {
	// Were the agreed time sent back, neither end could ever lower it again.
	own := h.settings.Advertise
	if out.UserTimeout != h.agreed {
		own = out.UserTimeout
	}
	if value := encode(own); value != h.told {
		h.told = value
		h.owed = repeats
	}
	if h.owed == 0 || cap(b)-len(b) < length || out.Flags.Has(segment.RST) {
		return b
	}
	if !out.Flags.Has(segment.SYN) {
		h.owed--
	}
	return binary.BigEndian.AppendUint16(append(b, kind, length), h.told)
}

// encode rounds up, and so never gives zero, which is reserved.
func encode(d time.Duration) uint16 {
	switch {
	case d <= 0 || d > maxCount*time.Minute: // the former is never
		return inMinutes | maxCount
	case d > maxCount*time.Second:
		return inMinutes | uint16((d+time.Minute-1)/time.Minute)
	}
	return uint16((d + time.Second - 1) / time.Second)
}

// decode returns zero for an option that is absent, malformed or reserved.
func decode(option []byte) time.Duration {
	if len(option) != length {
		return 0
	}
	value := binary.BigEndian.Uint16(option[2:])
	if value&inMinutes != 0 {
		return time.Duration(value&maxCount) * time.Minute
	}
	return time.Duration(value) * time.Second
}
