// Package engine is the TCP of IEN 18 as a state machine: packets and the time
// go in, packets and a deadline come out. It has no goroutine, clock or I/O,
// and is not safe for concurrent use. Package ien18 runs it in real time.
package engine

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"syscall"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/internal/ien18/packet"
)

// Config describes a TCP. ISN and RTO are required.
type Config struct {
	ISN core.ISN
	RTO core.RTO
	// Net and Host are its address. With both zero it answers to any.
	Net  uint8
	Host uint32
	// MTU is the largest packet to send, by default 1,400 bytes.
	MTU int
	// BufferSize is that of each receive buffer, by default 1,024 bytes.
	BufferSize int
	// Buffers is their number, by default as many as the window field can offer.
	Buffers int
	// Timeout is how long a peer may leave packets unanswered, by default a minute.
	Timeout time.Duration
	// OldWindowing undoes §2 for comparison: EOL uses no sequence numbers, and
	// segments out of order are dropped. Both ends must agree on it.
	OldWindowing bool
	// Seed decides ports and the plugins' secrets.
	Seed [32]byte
}

// Stats counts what a TCP has done.
type Stats struct {
	// Sent and Received count all packets; DataSent those with data.
	Sent, Received, DataSent, Retransmitted uint64
	// Malformed, BadChecksum and Ignored count drops. Ignored packets are for
	// another host, or have a dispatch or an error that does not apply.
	Malformed, BadChecksum, Ignored uint64
	// Fragments counts those received, and Resynchronized each DSN sent.
	Fragments, Resynchronized uint64
}

const (
	maxWindow  = 1<<16 - 1
	backlog    = 128
	maxReplies = 64
)

type ends struct{ local, remote packet.Addr }

// Engine is one TCP. Call [Engine.Flush] after any other calls on it or its
// connections, and at the deadline that Flush returned.
type Engine struct {
	config               Config
	random               *rand.Rand
	isnSecret, rtoSecret [16]byte
	stats                Stats

	table     map[ends]*Conn
	conns     []*Conn            // in order of age, so that runs repeat
	listeners map[uint32][]*Conn // by port: those not yet accepted

	// Fragments without a connection share one table, which the latest pair of ends owns.
	stranger  ends
	fragments reassembly

	replies []packet.Packet
	scratch []byte
}

// New returns a TCP without connections.
func New(c Config) (*Engine, error) {
	c.MTU = cmp.Or(c.MTU, 1400)
	c.BufferSize = cmp.Or(c.BufferSize, 1024)
	c.Timeout = cmp.Or(c.Timeout, time.Minute)
	switch {
	case c.ISN == nil || c.RTO == nil:
		return nil, errors.New("an ISN and an RTO plugin are required")
	case c.Host > packet.Max24:
		return nil, fmt.Errorf("host %d does not fit 24 bits", c.Host)
	case c.MTU <= packet.HeaderSize:
		return nil, fmt.Errorf("an MTU of %d leaves no room for data", c.MTU)
	case c.BufferSize < 0 || c.BufferSize > maxWindow:
		return nil, fmt.Errorf("the buffer size must be from 1 to %d", maxWindow)
	case c.Buffers < 0 || c.Buffers > maxWindow/c.BufferSize:
		return nil, fmt.Errorf("a window holds from 1 to %d buffers of %d bytes", maxWindow/c.BufferSize, c.BufferSize)
	case c.Timeout < time.Millisecond:
		return nil, errors.New("the timeout must be at least 1ms")
	}
	c.Buffers = cmp.Or(c.Buffers, maxWindow/c.BufferSize)
	e := &Engine{
		config:    c,
		random:    rand.New(rand.NewChaCha8(c.Seed)),
		table:     map[ends]*Conn{},
		listeners: map[uint32][]*Conn{},
	}
	for _, half := range [][]byte{e.isnSecret[:], e.isnSecret[8:], e.rtoSecret[:], e.rtoSecret[8:]} {
		binary.BigEndian.PutUint64(half, e.random.Uint64())
	}
	return e, nil
}

// Stats returns the counters.
func (e *Engine) Stats() Stats { return e.stats }

func checkPort(port uint32) error {
	if port == 0 || port > packet.Max24 {
		return fmt.Errorf("port %d is not from 1 to %d", port, packet.Max24)
	}
	return nil
}

// Listen takes connections to a port.
func (e *Engine) Listen(port uint32) error {
	if _, taken := e.listeners[port]; taken {
		return &failure{syscall.EADDRINUSE, fmt.Sprintf("port %d is in use", port)}
	}
	if err := checkPort(port); err != nil {
		return err
	}
	e.listeners[port] = nil
	return nil
}

// Unlisten frees a port, and aborts the connections that were not accepted.
func (e *Engine) Unlisten(port uint32) {
	for _, c := range e.listeners[port] {
		c.Abort()
	}
	delete(e.listeners, port)
}

// Accept returns a connection whose handshake is over, or nil.
func (e *Engine) Accept(port uint32) *Conn {
	waiting := e.listeners[port]
	for i, c := range waiting {
		if c.established {
			e.listeners[port] = slices.Delete(waiting, i, i+1)
			return c
		}
	}
	return nil
}

// Dial starts a connection from a random port.
func (e *Engine) Dial(now core.Time, to packet.Addr) (*Conn, error) {
	if err := checkPort(to.Port); err != nil {
		return nil, err
	}
	if to.Host > packet.Max24 {
		return nil, fmt.Errorf("host %d does not fit 24 bits", to.Host)
	}
	for {
		id := ends{packet.Addr{Net: e.config.Net, Host: e.config.Host, Port: 1 + e.random.Uint32N(packet.Max24)}, to}
		if _, taken := e.listeners[id.local.Port]; !taken && e.table[id] == nil {
			return e.open(now, id, true), nil
		}
	}
}

// Input takes a packet from the link. It does not keep b.
func (e *Engine) Input(now core.Time, b []byte) {
	e.stats.Received++
	p, err := packet.Parse(b)
	if err != nil {
		e.stats.Malformed++
		return
	}
	hasAddress := e.config.Net != 0 || e.config.Host != 0
	forOther := p.To.Net != e.config.Net || p.To.Host != e.config.Host
	if hasAddress && forOther {
		e.stats.Ignored++
		return
	}
	id := ends{p.To, p.From}
	c := e.table[id]
	if !p.Has(packet.BOS|packet.EOS) && !e.reassemble(id, c, &p) {
		return
	}
	switch {
	case !p.Valid():
		e.stats.BadChecksum++
	case p.Dispatch != 0:
		// Never answered, or two TCPs could trade errors for ever.
		if c == nil || !c.inputError(&p) {
			e.stats.Ignored++
		}
	case overflows(&p):
		e.stats.Malformed++
	case c != nil:
		c.input(now, &p)
	default:
		e.inputStranger(now, id, &p)
	}
}

// overflows reports whether a leading control would carry into the data sequence.
func overflows(p *packet.Packet) bool {
	return measure(p.Seq, p.Flags&(packet.SYN|packet.INT|packet.ARQ), 0, 0, 0).end.Data() != p.Seq.Data()
}

func (e *Engine) inputStranger(now core.Time, id ends, p *packet.Packet) {
	waiting, listening := e.listeners[id.local.Port]
	if !listening || !p.Has(packet.SYN) || p.Has(packet.ACK) {
		e.disown(p)
		return
	}
	if len(waiting) == backlog {
		i := slices.IndexFunc(waiting, func(c *Conn) bool { return !c.established })
		if i < 0 {
			return // the peer will repeat its SYN
		}
		waiting[i].finish(ErrTimeout)
		waiting = slices.Delete(waiting, i, i+1)
	}
	c := e.open(now, id, false)
	e.listeners[id.local.Port] = append(waiting, c)
	c.input(now, p)
}

// disown answers p with "no such TCB", numbered so that p's sender will believe it (§4).
func (e *Engine) disown(p *packet.Packet) {
	if len(e.replies) < maxReplies {
		e.sendError(ends{p.To, p.From}, p.Ack, measure(p.Seq, p.Flags, len(p.Data), 0, 0).end)
	}
}

func (e *Engine) sendError(id ends, seq, ack packet.Seq) {
	e.replies = append(e.replies, packet.Packet{
		To: id.remote, From: id.local, Seq: seq, Ack: ack,
		Flags: packet.ACK, Dispatch: packet.Error, ControlData: packet.NoSuchTCB,
	})
}

// Flush runs the timers and hands send each packet that is due, which send must
// not keep. It returns when to call it next, or zero if nothing is pending.
func (e *Engine) Flush(now core.Time, send func([]byte)) (deadline core.Time) {
	emit := func(p packet.Packet) {
		p.Seal()
		e.stats.Sent++
		e.scratch = p.Append(e.scratch[:0])
		send(e.scratch)
	}
	for _, c := range e.conns {
		if !c.done {
			c.expire(now)
		}
		if !c.done {
			c.output(now, emit)
		}
		if !c.done {
			deadline = core.Earlier(deadline, c.deadline())
		}
	}
	e.conns = slices.DeleteFunc(e.conns, (*Conn).Done)
	for _, p := range e.replies {
		emit(p)
	}
	e.replies = e.replies[:0]
	return deadline
}

// Close aborts every connection and frees every port.
func (e *Engine) Close() {
	for _, c := range e.conns {
		c.Abort()
	}
	clear(e.listeners)
}
