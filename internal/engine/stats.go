package engine

import (
	"maps"
	"slices"

	"github.com/stackhost/stackhost/ip"
)

type counts struct {
	lastID                       uint64
	opened, evicted              int64
	cookiesSent, cookiesRedeemed int64
	drops                        map[string]int64
}

func (e *Engine) drop(reason string) { e.counts.drops[reason]++ }

// Stats is an engine's gauges and counters.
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

	Links    []ip.LinkStats
	Loopback ip.LinkStats
}

// Stats returns the figures as they stand.
func (e *Engine) Stats() Stats {
	tcp, network := e.env.Totals(), e.ip.Stats()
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

// Idle reports whether no connection is left but those in TIME-WAIT.
func (e *Engine) Idle() bool { return e.conns.count == e.timeWaits.count }
