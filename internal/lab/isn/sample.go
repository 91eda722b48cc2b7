package isn

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/stackhost/stackhost/core"
)

// sample is what a peer sees of one connection.
type sample struct {
	at  time.Duration
	isn uint32
}

type samples []sample

// step and gap are how far the number and the time have moved since the sample before i.
func (s samples) step(i int) uint32 { return s[i].isn - s[i-1].isn }
func (s samples) gap(i int) float64 { return (s[i].at - s[i-1].at).Seconds() }

var server = netip.MustParseAddrPort("192.0.2.1:80")

// These give the peer of an experiment's ith connection.

func otherHosts(i int) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, byte(i >> 16), byte(i >> 8), byte(i)}), 1024)
}

// otherPorts moves to the next host when the ports run out, as ends that came
// round again would be no strangers.
func otherPorts(i int) netip.AddrPort {
	const ports = 65536 - 1024
	return netip.AddrPortFrom(otherHosts(1+i/ports).Addr(), uint16(1024+i%ports))
}

func sameEnds(int) netip.AddrPort { return otherHosts(1) }

// spacing draws the time between two connections.
type spacing func(*rand.Rand) time.Duration

// spaced draws from one to most units.
func spaced(unit time.Duration, most int) spacing {
	return func(r *rand.Rand) time.Duration { return unit * time.Duration(1+r.IntN(most)) }
}

// sampler runs experiments until one fails.
type sampler struct {
	Options
	factory Factory
	name    string
	fastest time.Duration // of the experiments, in real time
	err     error
}

// take has a fresh generator answer connections. Stacks differ in their key and
// seeds, and not in when the connections come.
func (s *sampler) take(stack uint64, peer func(int) netip.AddrPort, next spacing) samples {
	if s.err != nil {
		return nil
	}
	generator, err := s.factory()
	s.err = err
	if err != nil {
		return nil
	}
	defer func() {
		if cause := recover(); cause != nil {
			s.err = fmt.Errorf("isn %s failed: %v", s.name, cause)
		}
	}()
	s.name = generator.Name()

	times := s.stream(0)
	luck := s.stream(1 + stack)
	info := core.ConnInfo{Local: server}
	binary.BigEndian.PutUint64(info.Secret[:], luck.Uint64())
	binary.BigEndian.PutUint64(info.Secret[8:], luck.Uint64())
	calls := make([]core.ConnInfo, s.Samples)
	taken := make(samples, s.Samples)
	for i := range calls {
		info.Now += next(times)
		info.Remote = peer(i)
		info.Seed = luck.Uint64()
		taken[i].at = info.Now
		calls[i] = info
	}

	start := time.Now()
	for i := range calls {
		taken[i].isn = uint32(generator.Generate(calls[i]))
	}
	if took := time.Since(start); s.fastest == 0 || took < s.fastest {
		s.fastest = took
	}
	return taken
}

func (s *sampler) stream(n uint64) *rand.Rand {
	var key [32]byte
	binary.BigEndian.PutUint64(key[:], s.Seed)
	binary.BigEndian.PutUint64(key[8:], n)
	return rand.New(rand.NewChaCha8(key))
}
