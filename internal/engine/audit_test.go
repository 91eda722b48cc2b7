package engine

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/stackhost/stackhost/core"
)

// Audit holds the engine, between calls, against the bounds in docs/architecture.md.
// ended is how many connections have left the table but may still hold unread data.
func (e *Engine) Audit(now core.Time, ended int) error {
	const eachDirection = 36 << 10
	counts := []struct {
		what     string
		is, most int
	}{
		{"half-open connections", e.halfOpen, e.limits.HalfOpen},
		{"orphans", e.orphans.count, e.limits.Orphans},
		{"connections in TIME-WAIT", e.timeWaits.count, e.limits.TimeWait},
		{"bytes in buffers", e.env.Totals().Memory, e.limits.Memory + 2*eachDirection*(e.conns.count-e.halfOpen+ended)},
		{"timers", len(e.timers), e.conns.count},
		{"connections left unserviced", len(e.touched), 0},
	}
	for _, c := range counts {
		if c.is > c.most {
			return fmt.Errorf("%d %s, where the bound is %d", c.is, c.what, c.most)
		}
	}
	for i := range e.queues {
		q := &e.queues[i]
		if q.conns.len() > 2*e.conns.count+lineSlack || q.resets.len() > q.resetLimit {
			return fmt.Errorf("%d connections, but %d in line and %d resets",
				e.conns.count, q.conns.len(), q.resets.len())
		}
	}
	for _, listeners := range e.listeners {
		for _, l := range listeners {
			if l.ready.count > l.backlog {
				return fmt.Errorf("%d connections wait for Accept, where the bound is %d", l.ready.count, l.backlog)
			}
		}
	}
	for c := range e.conns.all() {
		if err := e.auditTimer(now, c); err != nil {
			return fmt.Errorf("%w: %+v", err, c.tcp.Status())
		}
	}
	return nil
}

// auditTimer checks that a connection with work to do has a timer, and that it will fire.
func (e *Engine) auditTimer(now core.Time, c *Conn) error {
	due := c.tcp.Deadline()
	if due != 0 && (c.timerIndex == 0 || e.timers[c.timerIndex-1].at > due) {
		return fmt.Errorf("the timer queue would miss a deadline in %v", due-now)
	}
	status := c.tcp.Status()
	sending := status.Unsent+status.Unacknowledged > 0
	switch status.State {
	case core.SynSent, core.SynReceived, core.FinWait1, core.Closing, core.LastAck:
		sending = true
	default:
	}
	// A connection in line has only its user timeout. Any other must act by itself.
	const longestTimeout = 10 * time.Minute
	switch {
	case due == 0 && (sending || c.closed || status.State == core.TimeWait):
		return errors.New("a connection with work to do has no timer")
	case sending && !c.waiting && due > now+longestTimeout:
		return fmt.Errorf("a connection with something to send does nothing for %v", due-now)
	}
	return nil
}

// InLine returns how many connections and resets wait for the first link.
func (e *Engine) InLine() (conns, resets int) {
	q := e.queueOf(0)
	return q.conns.len(), q.resets.len()
}

// PortsTried returns how many ports a dial looks at if it can use none.
func (e *Engine) PortsTried(local netip.Addr, remote netip.AddrPort) (tries int) {
	e.pickPortFor(destination{local, remote}, func(uint16) bool {
		tries++
		return false
	})
	return tries
}
