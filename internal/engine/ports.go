package engine

import (
	"math/bits"
	"net/netip"

	"github.com/stackhost/stackhost/core"
)

// This file chooses local ports that cannot be guessed (RFC 6056).
//
// A dial tries ports at random, and nearly always the first is free. If nearly all are
// taken, trying each would hold the stack's lock for over ten milliseconds a dial. So a
// destination at which a few tries fail gets a map of its ports, for as long as it is
// crowded. That finds the last free port, or shows that there is none, in microseconds.

const (
	firstEphemeral = 1 << 15
	ephemeralPorts = 1<<16 - firstEphemeral

	randomTries   = 32
	timeWaitTries = 128
	// uncrowded is the count of ports in use below which a map is dropped.
	uncrowded = ephemeralPorts / 4
)

// destination is the part of a connection's endpoints that is not its local port.
type destination struct {
	local  netip.Addr
	remote netip.AddrPort
}

func (c *Conn) destination() destination {
	return destination{c.path.Local, netip.AddrPortFrom(c.path.Remote, c.remotePort)}
}

// pickPort returns a usable ephemeral port from so many tries, or zero. An odd stride
// visits each once, and keeps used ports from forming runs.
func (e *Engine) pickPort(tries int, usable func(uint16) bool) uint16 {
	r := e.random.Uint32()
	port := uint16(r)
	stride := uint16(r>>16) | 1
	for range tries {
		if usable(port | firstEphemeral) {
			return port | firstEphemeral
		}
		port += stride
	}
	return 0
}

// pickPortFor returns a usable ephemeral port for a dial, or zero.
func (e *Engine) pickPortFor(to destination, usable func(uint16) bool) uint16 {
	if port := e.pickPort(randomTries, usable); port != 0 {
		return port
	}
	m := e.ports[to]
	if m == nil {
		m = e.mapPorts(to)
	}
	start := e.random.IntN(ephemeralPorts)
	if port := m.free.find(start, ephemeralPorts, usable); port != 0 {
		return port
	}
	return m.timeWait.find(start, timeWaitTries, usable)
}

// portMaps has the crowded destinations.
type portMaps map[destination]*portMap

type portMap struct {
	free     portSet
	timeWait portSet // which a dial may be able to take over
	used     int
}

func (e *Engine) mapPorts(to destination) *portMap {
	m := &portMap{}
	for i := range m.free {
		m.free[i] = ^uint64(0)
	}
	for c := range e.conns.all() {
		if c.localPort >= firstEphemeral && c.destination() == to {
			m.take(c)
		}
	}
	if m.used >= uncrowded { // or else it is listeners that are in the way
		e.ports[to] = m
	}
	return m
}

func (m *portMap) take(c *Conn) {
	if m.free.set(c.localPort, false) {
		m.used++
	}
	m.timeWait.set(c.localPort, c.tcp.State() == core.TimeWait)
}

func (maps portMaps) of(c *Conn) *portMap {
	if len(maps) == 0 || c.localPort < firstEphemeral {
		return nil
	}
	return maps[c.destination()]
}

// update notes that c has opened, or has entered TIME-WAIT.
func (maps portMaps) update(c *Conn) {
	if m := maps.of(c); m != nil {
		m.take(c)
	}
}

// remove notes that c has ended.
func (maps portMaps) remove(c *Conn) {
	m := maps.of(c)
	if m == nil {
		return
	}
	m.timeWait.set(c.localPort, false)
	if !m.free.set(c.localPort, true) {
		m.used--
	}
	if m.used < uncrowded {
		delete(maps, c.destination())
	}
}

// portSet has a bit for each ephemeral port.
type portSet [ephemeralPorts / 64]uint64

// set puts a port in or takes it out, and reports whether it was in.
func (s *portSet) set(port uint16, in bool) (was bool) {
	word := &s[(port-firstEphemeral)/64]
	bit := uint64(1) << (port % 64)
	was = *word&bit != 0
	*word &^= bit
	if in {
		*word |= bit
	}
	return was
}

// find tries so many of the set's ports, beginning near the one at index start. It
// returns the first that is usable, or zero.
func (s *portSet) find(start, tries int, usable func(uint16) bool) uint16 {
	for i := range s {
		index := (start/64 + i) % len(s)
		for word := s[index]; word != 0; word &= word - 1 {
			port := uint16(firstEphemeral + index*64 + bits.TrailingZeros64(word))
			if usable(port) {
				return port
			}
			tries--
			if tries == 0 {
				return 0
			}
		}
	}
	return 0
}
