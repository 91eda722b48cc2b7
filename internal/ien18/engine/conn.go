package engine

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/internal/ien18/packet"
)

// Conn is a connection: the memo's TCB. None of its calls waits.
type Conn struct {
	engine *Engine
	id     ends
	active bool

	established bool
	done        bool
	err         error

	snd sender
	rcv receiver

	estimator core.Estimator
	rto       time.Duration
	timers
}

func (e *Engine) open(now core.Time, id ends, active bool) *Conn {
	c := &Conn{engine: e, id: id, active: active}
	c.rcv.size = e.config.BufferSize
	c.rcv.capacity = e.config.BufferSize * e.config.Buffers
	c.snd.pace = pace{window: initialFlight, threshold: maxFlight}
	e.conns = append(e.conns, c)
	e.table[id] = c
	c.guard(func() { c.estimator = e.config.RTO.NewEstimator(c.info(now, e.rtoSecret)) })
	c.tell(core.RTOEvent{Kind: core.RTOStart, Now: now})
	c.startSequence(now)
	return c
}

// LocalAddr returns this end's address.
func (c *Conn) LocalAddr() packet.Addr { return c.id.local }

// RemoteAddr returns the peer's address.
func (c *Conn) RemoteAddr() packet.Addr { return c.id.remote }

// Established reports whether the handshake has succeeded.
func (c *Conn) Established() bool { return c.established }

// Done reports whether the TCB is gone. What it received can still be read.
func (c *Conn) Done() bool { return c.done }

// Err returns why the connection failed, or nil.
func (c *Conn) Err() error { return c.err }

// CloseWrite sends FIN after what has been written.
func (c *Conn) CloseWrite() { c.snd.closing = true }

// Close is CloseWrite for a user who will read no more either.
func (c *Conn) Close() {
	c.snd.closing = true
	c.rcv.discard = true
}

// Abort deletes the TCB and, as a courtesy, tells the peer once (§5).
func (c *Conn) Abort() {
	if c.closed() {
		c.finish(nil)
	} else if !c.done {
		c.engine.sendError(c.id, c.snd.next, c.rcv.next)
		c.finish(net.ErrClosed)
	}
}

// closed reports whether both FINs are out. Ours waited until all else was
// acknowledged, so nothing can be lost from here on.
func (c *Conn) closed() bool { return c.snd.finSent && c.rcv.fin }

func (c *Conn) finish(err error) {
	if c.done {
		return
	}
	c.done = true
	c.err = err
	c.snd.queue = nil
	c.snd.flight = nil
	c.rcv.held = nil
	c.rcv.fragments = reassembly{}
	delete(c.engine.table, c.id)
	if r, ok := c.estimator.(core.Releaser); ok {
		c.guard(r.Release)
	}
}

// guard makes a plugin's panic cost only this connection.
func (c *Conn) guard(call func()) {
	defer func() {
		if r := recover(); r != nil {
			c.finish(fmt.Errorf("a plugin panicked: %v", r))
		}
	}()
	call()
}

func (c *Conn) tell(e core.RTOEvent) {
	if !c.done {
		c.guard(func() { c.rto = min(max(c.estimator.Update(e), time.Millisecond), 10*time.Minute) })
	}
}

// info shows plugins each end as an IPv6 address that also holds the port's top byte.
func (c *Conn) info(now core.Time, secret [16]byte) core.ConnInfo {
	mapped := func(a packet.Addr) netip.AddrPort {
		ip := [16]byte{0xfd, 0x18, 11: a.Net, byte(a.Host >> 16), byte(a.Host >> 8), byte(a.Host), byte(a.Port >> 16)}
		return netip.AddrPortFrom(netip.AddrFrom16(ip), uint16(a.Port))
	}
	return core.ConnInfo{
		Now: now, Local: mapped(c.id.local), Remote: mapped(c.id.remote),
		Active: c.active, Seed: c.engine.random.Uint64(), Secret: secret,
	}
}

// history is the last few ISNs of one direction.
type history []packet.Seq

func (h *history) add(s packet.Seq) { *h = append((*h)[max(len(*h)-7, 0):], s) }

// startSequence picks the number of the next SYN. After a DSN it keeps clear of
// recent numbers, whose packets may still be on their way.
func (c *Conn) startSequence(now core.Time) {
	const clearance = 4 << 16
	s := &c.snd
	e := c.engine
	var isn packet.Seq
	c.guard(func() { isn = packet.NewSeq(uint32(e.config.ISN.Generate(c.info(now, e.isnSecret))), 0) })
	near := func(old packet.Seq) bool { return max(isn.DataSince(old), old.DataSince(isn)) < clearance }
	for len(s.isns) > 0 && (near(s.next) || slices.ContainsFunc(s.isns, near)) {
		isn = isn.AddData(clearance)
	}
	s.isns.add(isn)
	s.unacked = isn
	s.next = isn
	s.synOwed = true
	s.desynced = false
}
