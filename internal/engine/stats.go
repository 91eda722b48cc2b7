package engine

import (
	"maps"
	"slices"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/ip"
)

type counts struct {
	lastID                       uint64
	opened, evicted              int64
	cookiesSent, cookiesRedeemed int64
	drops                        map[string]int64
}

func (e *Engine) drop(reason string) { e.counts.drops[reason]++ }

// Stats is stack.Stats, which describes the fields.
type Stats struct {
	Conns, HalfOpen, Orphans, TimeWait, Memory int

	Opened, Evicted, CookiesSent, CookiesRedeemed int64
	Retransmits, Timeouts, PluginPanics           int64
	Drops                                         map[string]int64

	Links     []ip.LinkStats
	Loopback  ip.LinkStats
	LinkDrops [][]drivers.Drop // left to the stack, which asks the drivers
}

// Stats returns the figures as they stand.
func (e *Engine) Stats() Stats {
	tcp := e.env.Totals()
	network := e.ip.Stats()
	maps.Copy(tcp.Drops, e.counts.drops)
	for reason, n := range network.Drops {
		if n > 0 {
			tcp.Drops[reason] += int64(n)
		}
	}
	return Stats{
		Conns: e.conns.count, HalfOpen: e.halfOpen, Orphans: e.orphans.count, TimeWait: e.timeWaits.count,
		Memory: tcp.Memory, Opened: e.counts.opened, Evicted: e.counts.evicted,
		CookiesSent: e.counts.cookiesSent, CookiesRedeemed: e.counts.cookiesRedeemed,
		Retransmits: tcp.Retransmits, Timeouts: tcp.Timeouts, PluginPanics: tcp.PluginPanics,
		Drops: tcp.Drops, Links: network.Links, Loopback: network.Loopback,
	}
}

// Conns returns the connections, in no order.
func (e *Engine) Conns() []*Conn { return slices.Collect(e.conns.all()) }

// Conn returns the connection that has this ID, or nil. It looks at them all.
func (e *Engine) Conn(id uint64) *Conn {
	for c := range e.conns.all() {
		if c.id == id {
			return c
		}
	}
	return nil
}

// Idle reports whether no connection is left but those in TIME-WAIT.
func (e *Engine) Idle() bool { return e.conns.count == e.timeWaits.count }
