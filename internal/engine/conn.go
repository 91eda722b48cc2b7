package engine

import (
	"net/netip"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/core/segment"
	"github.com/stackhost/stackhost/ip"
)

// Watcher is told when a connection or listener may have changed. It must not
// call the engine from Wake.
type Watcher interface {
	Wake()
}

// Conn is a connection in an engine.
type Conn struct {
	// Watcher may be set at any time.
	Watcher Watcher

	engine *Engine
	tcp    *core.Conn
	path   ip.Path
	id     uint64

	listener   *Listener // until Accept
	list       *connList // a listener's, or the orphans, or TIME-WAIT
	prev, next *Conn
	collider   *Conn // in the table

	timerIndex            int32  // in the timer queue, plus one
	backlogID             uint32 // its link's, when it last sent
	localPort, remotePort uint16

	opened        bool // the handshake succeeded
	halfOpen      bool // counted against Limits.HalfOpen
	closed        bool // by the application
	gone          bool // from the engine's table
	touched       bool
	waiting       bool // for its link
	ownRoute      bool // the application gave a source route
	sentSinceMark bool // since Released last took a mark
	moved         bool // to another link, by the peer's source route
}

func corePath(p *ip.Path) core.Path {
	return core.Path{
		MaxSegment: p.LinkMTU() - p.HeaderLen() - segment.HeaderLen,
		MaxBurst:   p.MaxBurst() - segment.HeaderLen,
		IPv6:       p.Remote.Is6(),
	}
}

// add enters a new connection in the table, in place of any with its endpoints.
func (e *Engine) add(tcp *core.Conn, path ip.Path, localPort, remotePort uint16) *Conn {
	e.counts.lastID++
	c := &Conn{engine: e, tcp: tcp, path: path, id: e.counts.lastID, localPort: localPort, remotePort: remotePort}
	if old := e.conns.find(path.Local, path.Remote, localPort, remotePort); old != nil {
		e.touch(old)
	}
	e.conns.add(c)
	e.ports.update(c)
	return c
}

// TCP returns the state machine, for the user calls. After any that can change
// it, call [Conn.Update].
func (c *Conn) TCP() *core.Conn { return c.tcp }

// Update sends whatever has become due.
func (c *Conn) Update(now core.Time) {
	c.engine.touch(c)
	c.engine.settle(now)
}

// Touch leaves what [Conn.Update] does to the next call that sends, such as Resume.
func (c *Conn) Touch() { c.engine.touch(c) }

// CatchUp does what Touch has left, before a call that might discard it.
func (c *Conn) CatchUp(now core.Time) {
	if c.touched {
		c.engine.settle(now)
	}
}

// Close is [core.Conn.Close], and leaves the connection to the engine. Each
// connection from Dial or Accept must be closed, or its buffer stays counted.
func (c *Conn) Close(now core.Time) {
	c.closed = true
	c.tcp.Close(now)
	c.Update(now)
	c.Watcher = nil
}

// ID returns a number that no other connection of the engine has had.
func (c *Conn) ID() uint64 { return c.id }

// Opened reports whether the handshake has succeeded, whatever came after.
func (c *Conn) Opened() bool { return c.opened }

// Endpoints returns the connection's addresses.
func (c *Conn) Endpoints() core.Endpoints {
	return core.Endpoints{
		Local:  netip.AddrPortFrom(c.path.Local, c.localPort),
		Remote: netip.AddrPortFrom(c.path.Remote, c.remotePort),
	}
}

// touch files c according to its state, and has it serviced before the present
// call into the engine returns.
func (e *Engine) touch(c *Conn) {
	if !c.touched {
		c.touched = true
		e.touched = append(e.touched, c)
	}
	switch state := c.tcp.State(); {
	case state == core.Closed:
		e.forget(c)
	case state == core.TimeWait:
		if c.list != &e.timeWaits {
			e.makeRoom(&e.timeWaits, e.limits.TimeWait).push(c)
			e.ports.update(c)
		}
	case c.closed:
		if c.list != &e.orphans {
			e.makeRoom(&e.orphans, e.limits.Orphans).push(c)
		}
	case !c.opened && (state > core.SynReceived || c.tcp.Early()):
		c.opened = true
		c.setHalfOpen(false)
		e.counts.opened++
		if c.listener != nil {
			c.listener.enqueue(c)
		}
	}
}

func (c *Conn) setHalfOpen(is bool) {
	if is && !c.halfOpen {
		c.engine.halfOpen++
	} else if !is && c.halfOpen {
		c.engine.halfOpen--
	}
	c.halfOpen = is
}

// makeRoom ends the oldest connection of a list that is at its limit.
func (e *Engine) makeRoom(list *connList, limit int) *connList {
	if oldest := list.first; list.count >= limit {
		e.counts.evicted++
		if list == &e.timeWaits {
			oldest.tcp.Tick(oldest.tcp.Deadline()) // unlike Abort, this keeps unread data
		} else {
			oldest.tcp.Abort()
		}
		e.touch(oldest)
	}
	return list
}

func (e *Engine) forget(c *Conn) {
	if c.gone {
		return
	}
	c.gone = true
	e.conns.remove(c)
	e.timers.remove(c)
	e.ports.remove(c)
	c.setHalfOpen(false)
	e.pruneLines()
	if c.listener != nil && c.opened && c.tcp.Status().Unread > 0 {
		return // Accept still delivers what the peer sent
	}
	c.unlist()
}

// connList is a queue of connections. Each is in at most one.
type connList struct {
	first, last *Conn
	count       int
}

func (l *connList) push(c *Conn) {
	c.unlist()
	c.list = l
	c.prev = l.last
	if l.last != nil {
		l.last.next = c
	} else {
		l.first = c
	}
	l.last = c
	l.count++
}

func (c *Conn) unlist() {
	l := c.list
	if l == nil {
		return
	}
	if c.prev != nil {
		c.prev.next = c.next
	} else {
		l.first = c.next
	}
	if c.next != nil {
		c.next.prev = c.prev
	} else {
		l.last = c.prev
	}
	l.count--
	c.list = nil
	c.prev = nil
	c.next = nil
}
