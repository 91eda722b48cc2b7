package stack

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/internal/engine"
	"github.com/stackhost/stackhost/ip"
)

// Stats is a stack's gauges and counters.
type Stats struct {
	// Conns counts connections in every state, those of the next three too.
	Conns, HalfOpen, Orphans, TimeWait int
	// Memory is the bytes that buffers hold.
	Memory int

	// Opened counts handshakes that succeeded.
	Opened int64
	// Evicted counts connections ended early by Limits.Orphans or Limits.TimeWait.
	Evicted                      int64
	CookiesSent, CookiesRedeemed int64
	// Retransmits counts segments, and Timeouts expiries of the retransmission timer.
	Retransmits, Timeouts int64
	PluginPanics          int64
	// Drops counts the packets that IP or TCP discarded, by reason.
	Drops map[string]int64

	// Links is in the order of Config.Links. Where a driver is a [drivers.Reporter], a
	// send that fails after its Write counts in WriteErrors too, and not as sent.
	Links    []ip.LinkStats
	Loopback ip.LinkStats
	// LinkDrops has, for each of Links, what its driver and that driver's wrappers have
	// dropped, sorted by direction and reason. None of it is in Drops.
	LinkDrops [][]drivers.Drop
}

// Stats returns the figures as they stand.
func (s *Stack) Stats() Stats {
	s.mu.Lock()
	stats := Stats(s.engine.Stats())
	s.mu.Unlock()
	// A driver may have to ask the kernel or another process, so the lock is not held.
	for i, l := range s.links {
		drops := l.monitor.totals.merge(&stats.Links[i], l.monitor.driverStats())
		stats.LinkDrops = append(stats.LinkDrops, drops)
	}
	return stats
}

// ConnStatus describes one of a stack's connections.
type ConnStatus struct {
	// ID is a number that no other connection of the stack has had.
	ID            uint64
	Local, Remote netip.AddrPort
	core.Status
}

// Conns describes the connections in every state, oldest first. It lets traffic
// in as it goes, so the result is not of one instant.
func (s *Stack) Conns() []ConnStatus {
	s.mu.Lock()
	conns := s.engine.Conns()
	s.mu.Unlock()
	slices.SortFunc(conns, func(a, b *engine.Conn) int { return cmp.Compare(a.ID(), b.ID()) })
	all := make([]ConnStatus, 0, len(conns))
	for some := range slices.Chunk(conns, 256) {
		s.mu.Lock()
		for _, c := range some {
			ends := c.Endpoints()
			all = append(all, ConnStatus{c.ID(), ends.Local, ends.Remote, c.TCP().Status()})
		}
		s.mu.Unlock()
	}
	return all
}

// SetCongestion is [Conn.SetCongestion] for the connection that has this ID.
func (s *Stack) SetCongestion(id uint64, algorithm core.Congestion) error {
	s.mu.Lock()
	defer s.flushAndUnlock()
	c := s.engine.Conn(id)
	if c == nil {
		return fmt.Errorf("there is no connection %d", id)
	}
	now := s.now()
	defer c.Update(now)
	return c.TCP().SetCongestion(now, c.Endpoints(), algorithm)
}
