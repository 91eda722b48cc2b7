// Package timestamps is the timestamps option of RFC 7323: it measures round
// trips, those of retransmissions too (§4), and protects against wrapped
// sequence numbers (PAWS, §5).
package timestamps

import (
	"crypto/sha256"
	"encoding/binary"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/core/segment"
	"github.com/stackhost/stackhost/plugins"
)

const (
	name   = "timestamps"
	kind   = 8
	length = 10

	tick = time.Millisecond
	// recentLife is how long the peer's fastest lawful clock needs to pass half
	// way round, after which TS.Recent proves nothing (RFC 7323 §5.5).
	recentLife = 24 * 24 * time.Hour
	// maxEchoAge is the longest retransmission timeout. An older echo is no
	// round trip.
	maxEchoAge = 10 * time.Minute
)

func init() {
	plugins.Register(plugins.Option, plugins.Info{
		Name:        name,
		Description: "round-trip measurement and protection against wrapped sequence numbers (RFC 7323)",
	}, New)
}

// Settings is empty: the option has nothing to tune.
type Settings struct{}

// New returns the option.
func New(Settings) (core.Option, error) { return option{}, nil }

type option struct{}

func (option) Name() string      { return name }
func (option) Claim() core.Claim { return core.Claim{Kinds: []uint8{kind}, Priority: 70} }

// NewHandler hides the stack's clock behind an offset (RFC 7323 §7.1). That
// depends only on the endpoints and the key, so timestamps keep rising from one
// connection to its successor (RFC 6191), and survive a SYN cookie.
func (option) NewHandler(info core.ConnInfo) core.OptionHandler {
	var input [52]byte
	local := info.Local.Addr().As16()
	remote := info.Remote.Addr().As16()
	copy(input[0:], info.Secret[:])
	copy(input[16:], local[:])
	copy(input[32:], remote[:])
	binary.BigEndian.PutUint16(input[48:], info.Local.Port())
	binary.BigEndian.PutUint16(input[50:], info.Remote.Port())
	sum := sha256.Sum256(input[:])
	return &handler{offset: binary.BigEndian.Uint32(sum[:])}
}

type handler struct {
	offset   uint32
	recent   uint32 // TS.Recent
	recentAt core.Time
}

func (h *handler) clock(now core.Time) uint32 { return uint32(now/tick) + h.offset }

// Negotiate treats the ACK that returns a SYN cookie like a SYN: it holds the
// option only if both ends agreed.
func (h *handler) Negotiate(in *core.OptionInput, terms *core.Terms) core.Scope {
	if len(in.Option) != length {
		return core.ScopeNone
	}
	h.recent = binary.BigEndian.Uint32(in.Option[2:])
	h.recentAt = in.Now
	terms.Timestamps = true
	terms.Overhead += length
	return core.ScopeConnection
}

func (h *handler) Write(b []byte, out *core.OptionOutput) []byte {
	if cap(b)-len(b) < length {
		return b
	}
	var echo uint32 // RFC 7323 §3.2: zero without the ACK bit
	if out.Flags.Has(segment.ACK) {
		echo = h.recent
	}
	b = binary.BigEndian.AppendUint32(append(b, kind, length), h.clock(out.Now))
	return binary.BigEndian.AppendUint32(b, echo)
}

func (h *handler) Read(in *core.OptionInput, result *core.OptionResult) {
	// RFC 7323 §3.2 would drop a segment without the option. Like Linux we take
	// it, or a middlebox that strips options would stall the connection. A
	// reset's timestamps are neither tested nor kept (§5.2).
	if len(in.Option) != length || in.Header.Flags.Has(segment.RST) {
		return
	}
	value := binary.BigEndian.Uint32(in.Option[2:])
	echo := binary.BigEndian.Uint32(in.Option[6:])
	result.Timestamps = core.Timestamps{Present: true, Value: value, Echo: echo}

	ahead := int32(value - h.recent)
	result.Newer = ahead > 0
	// RFC 7323 §5.3, R1. Some systems put zero in their SYN and only then
	// start their clock, so zero proves nothing.
	if ahead < 0 && h.recent != 0 && in.Now-h.recentAt <= recentLife {
		result.Verdict = max(result.Verdict, core.DropAndAck)
		return
	}
	if in.AtEdge { // R3
		h.recent = value
		h.recentAt = in.Now
	}

	// Unsigned, an echo from the future is very old.
	age := time.Duration(h.clock(in.Now)-echo) * tick
	if in.Header.Flags.Has(segment.ACK) && age <= min(maxEchoAge, in.Now) {
		result.Timestamps.EchoSent = in.Now.Truncate(tick) - age
		result.Timestamps.Tick = tick
	}
}
