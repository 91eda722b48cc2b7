package stack

import (
	"net"

	"github.com/stackhost/stackhost/core"
)

// Status is the STATUS call. It also works after Close.
func (c *Conn) Status() core.Status {
	c.stack.mu.Lock()
	defer c.stack.mu.Unlock()
	return c.conn.TCP().Status()
}

// Flush is the RFC's FLUSH call: it discards written data that lies beyond the
// peer's window, and returns how much. It is no way to hurry data; Write does that.
func (c *Conn) Flush() (discarded int, err error) {
	err = c.do("flush", func(_ core.Time, tcp *core.Conn) error {
		discarded = tcp.Flush()
		return nil
	})
	return discarded, err
}

// Configure lets change edit the connection's settings: Nagle, keep-alive, the
// timeouts, the buffer sizes, DSCP, TTL and so on. Edits to the plugins, ECN and
// Security have no effect. change must not call the stack.
func (c *Conn) Configure(change func(*TCP)) error {
	return c.do("set", func(_ core.Time, tcp *core.Conn) error {
		config := tcp.Config()
		change(&config)
		return tcp.Reconfigure(config)
	})
}

// SetCongestion hands the live connection, with its window, to another algorithm.
func (c *Conn) SetCongestion(algorithm core.Congestion) error {
	return c.do("set", func(now core.Time, tcp *core.Conn) error {
		return tcp.SetCongestion(now, c.conn.Endpoints(), algorithm)
	})
}

// SetNoDelay turns Nagle's algorithm off or on, as on a net.TCPConn.
func (c *Conn) SetNoDelay(noDelay bool) error {
	return c.Configure(func(t *TCP) { t.Nagle = !noDelay })
}

// SetKeepAlive turns keep-alives on or off, as on a net.TCPConn.
func (c *Conn) SetKeepAlive(enable bool) error {
	return c.Configure(func(t *TCP) { t.KeepAlive.Enable = enable })
}

// SetKeepAliveConfig is as on a net.TCPConn, but a field that is zero or
// negative stays as it is.
func (c *Conn) SetKeepAliveConfig(config net.KeepAliveConfig) error {
	return c.Configure(func(t *TCP) {
		k := &t.KeepAlive
		k.Enable = config.Enable
		if config.Idle > 0 {
			k.Idle = config.Idle
		}
		if config.Interval > 0 {
			k.Interval = config.Interval
		}
		if config.Count > 0 {
			k.Count = config.Count
		}
	})
}

// Report is an asynchronous report (RFC 9293 §3.9.1.8).
type Report struct {
	// What has one or more of core.ReportUrgent, ReportSoftError and ReportStalled.
	What core.Reports
	// Status is the connection's at that moment; see its Urgent and SoftError.
	Status core.Status
}

// Notify has the connection's reports sent to ch, starting with any that are
// pending, or with nil, stops them (SHLD-20). As with signal.Notify, a report
// for which ch has no room is dropped.
func (c *Conn) Notify(ch chan<- Report) {
	c.stack.mu.Lock()
	defer c.stack.mu.Unlock()
	c.reports = ch
	if ch != nil {
		c.report()
	}
}

func (c *Conn) report() {
	tcp := c.conn.TCP()
	if what := tcp.TakeReports(); what != 0 {
		select {
		case c.reports <- Report{what, tcp.Status()}:
		default:
		}
	}
}
