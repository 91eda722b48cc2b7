package plugincheck

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/core/segment"
)

const optionSpace = 40

// Experiments share two kinds (RFC 6994).
const (
	firstExperimental = 253
	lastExperimental  = 254
)

func (s *subject) option(ctx context.Context) {
	option, ok := start[core.Option](s)
	var claim core.Claim
	if !ok || !s.check("claims its options", "", func() (string, error) {
		claim = option.Claim()
		switch {
		case len(claim.Kinds) == 0 && claim.Experiment == 0:
			return "", errors.New("it claims no kind and no experiment")
		case slices.Contains(claim.Kinds, 0) || slices.Contains(claim.Kinds, 1):
			return "", errors.New("kinds 0 and 1 belong to the core")
		}
		return "", nil
	}) {
		return
	}
	s.check("writes whole options", "", func() (string, error) { return converse(option) })
	s.check("survives any length", "MUST-7", func() (string, error) { return "", garble(option) })

	names := []string{alias}
	for name, kind := range map[string]uint8{"mss": 2, "wscale": 3, "sack": 4, "timestamps": 8} {
		if !slices.Contains(claim.Kinds, kind) {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	s.transfers(ctx, option, "options: ["+strings.Join(names, ", ")+"]")
}

// party plays the core's part towards one handler.
type party struct {
	handler core.OptionHandler // nil once it has no part
	claim   core.Claim
	scope   core.Scope
	// absurd is the first thing wrong with what it wrote.
	absurd error
}

const optionTime = 2 * time.Second

func newParty(option core.Option, active bool) *party {
	return &party{handler: option.NewHandler(connection(0, active)), claim: option.Claim()}
}

// write returns the first option that the handler puts in a segment.
func (p *party) write(flags segment.Flags) (first []byte) {
	needs := core.ScopeConnection
	if flags.Has(segment.SYN) {
		needs = core.ScopeHandshake
	}
	if p.handler == nil || flags != segment.SYN && p.scope < needs {
		return nil
	}
	out := core.OptionOutput{Now: optionTime, Flags: flags, MSS: 1460, Scale: 7, UserTimeout: time.Minute}
	written := p.handler.Write(make([]byte, 0, optionSpace), &out)
	b := written
	for len(b) > 0 {
		switch {
		case b[0] == 1: // padding
			b = b[1:]
			continue
		case len(written) > optionSpace || len(b) < 2 || b[1] < 2 || int(b[1]) > len(b):
			p.absurd = fmt.Errorf("it wrote %x, which is not whole options of up to 40 bytes", written)
			return nil
		case !p.claims(b[:b[1]]):
			p.absurd = fmt.Errorf("it wrote %x, which it does not claim", b[:b[1]])
			return nil
		case first == nil:
			first = b[:b[1]]
		}
		b = b[b[1]:]
	}
	return first
}

func (p *party) claims(option []byte) bool {
	if slices.Contains(p.claim.Kinds, option[0]) {
		return true
	}
	experimental := option[0] == firstExperimental || option[0] == lastExperimental
	if !experimental || len(option) < 4 {
		return false
	}
	return p.claim.Experiment != 0 && binary.BigEndian.Uint16(option[2:]) == p.claim.Experiment
}

func (p *party) read(flags segment.Flags, option []byte) {
	in := core.OptionInput{
		Now:        optionTime,
		Header:     segment.Header{Flags: flags},
		Option:     option,
		AtEdge:     true,
		Acceptable: true,
	}
	switch {
	case p.handler == nil:
	case flags.Has(segment.SYN):
		p.scope = p.handler.Negotiate(&in, new(core.Terms))
	case p.scope == core.ScopeConnection:
		p.handler.Read(&in, new(core.OptionResult))
	}
}

// exchange plays a handshake and a segment each way. The nth of those four
// segments arrives with wire(n, option) in place of its option.
func exchange(option core.Option, wire func(n int, option []byte) []byte) error {
	from := newParty(option, true)
	to := newParty(option, false)
	defer release(from.handler)
	defer release(to.handler)
	for n, flags := range []segment.Flags{segment.SYN, segment.SYN | segment.ACK, segment.ACK, segment.ACK} {
		to.read(flags, wire(n, from.write(flags)))
		from, to = to, from
	}
	return errors.Join(from.absurd, to.absurd)
}

func converse(option core.Option) (string, error) {
	var lengths [4]int
	err := exchange(option, func(n int, b []byte) []byte {
		lengths[n] = len(b)
		return b
	})
	return fmt.Sprintf("%d bytes in the SYN, %d in the SYN-ACK, then %d", lengths[0], lengths[1], lengths[2]), err
}

// garble has options of every length, and none, arrive at each step of an
// exchange. A handler that trusts the length panics.
func garble(option core.Option) error {
	claim := option.Claim()
	random := rand.NewChaCha8([32]byte{})
	var frames [][]byte
	for _, kind := range claim.Kinds {
		frames = append(frames, []byte{kind, 0})
	}
	if claim.Experiment != 0 {
		frames = append(frames, binary.BigEndian.AppendUint16([]byte{firstExperimental, 0}, claim.Experiment))
	}
	arrivals := [][]byte{nil}
	for _, frame := range frames {
		for length := len(frame); length <= optionSpace; length++ {
			b := make([]byte, length)
			_, _ = random.Read(b)
			copy(b, frame)
			b[1] = byte(length)
			arrivals = append(arrivals, b)
		}
	}
	for _, arrival := range arrivals {
		for step := range 3 {
			if err := exchange(option, func(n int, b []byte) []byte {
				if n < step {
					return b
				}
				return arrival
			}); err != nil {
				return fmt.Errorf("after reading %x, %w", arrival, err)
			}
		}
	}
	return nil
}
