package stack

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/internal/engine"
)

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
	defer s.unlock()
	conns := s.engine.Conns()
	i := slices.IndexFunc(conns, func(c *engine.Conn) bool { return c.ID() == id })
	if i < 0 {
		return fmt.Errorf("there is no connection %d", id)
	}
	now := s.now()
	defer conns[i].Update(now)
	return conns[i].TCP().SetCongestion(now, conns[i].Endpoints(), algorithm)
}
