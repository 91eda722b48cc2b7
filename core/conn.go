package core

import (
	"net/netip"
	"time"

	"github.com/stackhost/stackhost/core/segment"
)

// Conn is one connection: the RFC's transmission control block. While it is
// half open, and again in TIME-WAIT, it has no sender and no buffers.
//
// Engine only.
type Conn struct {
	env    *Env
	policy *Policy

	snd     sendSpace
	rcv     receiveSpace
	sender  *sender
	hold    *hold
	options handlers
	rtt     roundTrip
	timers  [numTimers]Time
	life    liveness
	counts  counts
	err     error // why the connection ended, unless it ended in good order

	size                  segmentSize
	owed                  owed
	ecn                   ecnState
	localPort, remotePort uint16
	state                 State
	reports               Reports
	dscp, peerDSCP        uint8

	active     bool // opened by Connect (MUST-11)
	orphan     bool // closed by the application
	sack       bool // what the handshake settled
	scaling    bool
	timestamps bool
}

// sendSpace is the send sequence variables of RFC 9293 §3.3.1, and the data.
// SND.WL2 is not kept: no ACK below SND.UNA gets as far as the window.
type sendSpace struct {
	data *buffer // holds [start, end)

	iss, una, nxt segment.Seq
	wl1           segment.Seq
	wnd, maxWnd   int32
	start, end    segment.Seq

	// None of these falls behind una, so that they survive a wrap.
	up    segment.Seq // the end of urgent data
	push  segment.Seq // the end of pushed data
	short segment.Seq // the end of the last segment below full size

	scale   uint8
	fin     bool // a FIN follows the data, at end
	more    bool // the last Send was cut short, so its caller has more
	overdue bool // data has been held back for long enough
}

// receiveSpace is the receive sequence variables, and the data.
type receiveSpace struct {
	data *buffer     // starts at start; has holes beyond nxt
	held *reassembly // what lies beyond nxt, or nil
	loan *Loan
	tune tuner

	irs, nxt segment.Seq
	edge     segment.Seq // RCV.NXT + RCV.WND: the furthest ever offered
	start    segment.Seq // the first byte not yet read
	up       segment.Seq // the end of urgent data; never behind start
	acked    segment.Seq // the last acknowledgment sent
	dsack    segment.Range

	acks    ackPolicy
	scale   uint8
	fin     bool // the peer's FIN has been taken; nxt is past it
	discard bool // the application reads no more
}

// owed is what Output has to send, besides data.
type owed struct {
	resetSeq, resetAck segment.Seq
	reset              segment.Flags // of the reset, or zero
	syn, ack, probe    bool
}

type counts struct {
	sent, received        int64 // bytes acknowledged by the peer, and by this end
	retransmits, timeouts int64
}

// liveness is what tells whether the peer is still there.
type liveness struct {
	lastHeard    Time
	waitingSince Time          // for an answer, if waiting
	peerTimeout  time.Duration // the user timeout that an option set
	softError    error
	answersSince Time // the start of the second that answers counts
	answers      uint8
	backoffs     uint8 // timeouts in a row
	probes       uint8 // window probes since the window closed
	keepAlives   uint8 // unanswered
	waiting      bool
	heldByLink   bool // the wait is for room on the link, and ends with the next Output
}

// Path is what IP knows of the way to the peer. Sizes count options and data.
//
// Engine only.
type Path struct {
	// MaxSegment is the most that fits in one packet on the first link.
	MaxSegment int
	// MaxBurst is the most that the link can cut into segments itself, or zero.
	MaxBurst int
	IPv6     bool
}

// Inbound is an arriving segment with what IP knows of it. The core may change
// it, and keeps no reference to it.
//
// Engine only.
type Inbound struct {
	segment.Segment
	Local, Remote netip.Addr
	// TOS is the Diffserv and ECN fields.
	TOS uint8
	// Security is the data of the IPv4 security option, if any.
	Security []byte
	// SegmentSize, unless zero, is the size of the segments that were merged.
	SegmentSize int
	// NoEarlyData has a listener treat a SYN as if it had no data.
	NoEarlyData bool
}

func (in *Inbound) endpoints() Endpoints {
	return Endpoints{netip.AddrPortFrom(in.Local, in.DstPort), netip.AddrPortFrom(in.Remote, in.SrcPort)}
}

// Outbound is a segment for IP. Reusing one saves allocations.
//
// Engine only.
type Outbound struct {
	// Header includes the options. Its checksum is zero.
	Header []byte
	// Payload points into the send buffer, and stays valid as [Env.Reclaim] says.
	Payload [][]byte
	// SegmentSize, unless zero, is the size to which the link must cut Payload.
	SegmentSize int
	// TOS is the Diffserv and ECN fields.
	TOS, TTL uint8
	// Fragment lets routers fragment the packet.
	Fragment bool
}

// State returns the connection's state.
//
// Engine only.
func (c *Conn) State() State { return c.state }

// Err returns why the connection ended (MUST-12). It is nil while the
// connection lives, and after an orderly close.
//
// Engine only.
func (c *Conn) Err() error { return c.err }

// terminate enters CLOSED. Data that has arrived in order can still be read.
func (c *Conn) terminate(err error) {
	c.state = Closed
	c.err = err
	c.shed()
	c.options.release(c)
	c.owed.syn = false
	c.owed.ack = false
	c.owed.probe = false
}

// abort ends the connection with a reset (RFC 9293 §3.10.5). The option
// handlers stay until Output has sent it, for it may need a signature.
func (c *Conn) abort(err error) {
	// A peer that lacks some of our data, or the FIN, must not be left waiting.
	finished := c.snd.start == c.snd.end && c.snd.nxt == c.snd.last()
	switch {
	case c.state == Closed:
	case c.state == Listen:
		c.err = err
		c.refuseSYN(c.hold.syn)
	case c.state == SynSent, c.state == TimeWait, finished && (c.state == Closing || c.state == LastAck):
		c.terminate(err)
	default:
		c.reset(err)
	}
}

func (c *Conn) reset(err error) {
	c.owed = owed{reset: segment.RST | segment.ACK, resetSeq: c.acceptableSeq(), resetAck: c.rcv.nxt}
	c.state = Closed
	c.err = err
	c.shed()
}

// enterTimeWait starts, or starts again, the wait of two segment lifetimes
// (RFC 9293 §3.6.1, MUST-13).
func (c *Conn) enterTimeWait(now Time) {
	c.state = TimeWait
	c.shed()
	c.timers[timerLinger] = now + 2*c.policy.config.MSL
}

// shed gives up all that only a connection which can still send needs.
func (c *Conn) shed() {
	c.timers = [numTimers]Time{}
	c.stopWaiting()
	c.hold = nil
	c.stopSender()
	c.env.release(c.policy.config.RTO, c.rtt.estimator)
	c.rtt.estimator = nil
	c.env.memory.free(&c.snd.data)
	c.snd.start = c.snd.end
	c.rcv.held = nil
	c.rcv.freeIfEmpty(c.env)
}
