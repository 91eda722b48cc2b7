package core

import "time"

// Status is the answer to the STATUS call (RFC 9293 §3.9.1.5). Amounts are bytes.
type Status struct {
	State State
	// The plugins in use. Options has those that outlasted the negotiation.
	Congestion, RTO, ISN string
	Options              []string
	ECN                  bool

	// MSS is the payload of a full segment.
	MSS int
	// SendWindow is the peer's window, and ReceiveWindow the one offered to it.
	SendWindow, ReceiveWindow int
	// ReceiveBuffer is the size to which the buffer has tuned itself.
	ReceiveBuffer int
	// What is queued: not yet sent, sent but not acknowledged, and not yet read.
	Unsent, Unacknowledged, Unread int
	// Urgent is how much there is to read up to the end of urgent data, whether
	// or not it has all arrived (MUST-33).
	Urgent int

	// These are zero before the handshake has ended, and from TIME-WAIT on.
	Phase             Phase
	Window, Threshold int
	InFlight          int
	PacingRate        float64
	Gauges            []Gauge

	SmoothedRTT, MinRTT time.Duration
	// Timeout is the retransmission timeout.
	Timeout     time.Duration
	UserTimeout time.Duration

	// BytesSent counts data that the peer has acknowledged, and BytesReceived
	// data that has arrived in order.
	BytesSent, BytesReceived int64
	// Retransmits counts segments, and Timeouts expiries of the retransmission timer.
	Retransmits, Timeouts int64

	// DSCP is sent, and PeerDSCP came with the last segment (MAY-9).
	DSCP, PeerDSCP uint8
	// SoftError is the last fault that ICMP reported, until data is acknowledged.
	SoftError error
}

// Status is the STATUS call.
//
// Engine only.
func (c *Conn) Status() Status {
	config := &c.policy.config
	st := Status{
		State: c.state, Congestion: config.Congestion.Name(), RTO: config.RTO.Name(), ISN: config.ISN.Name(),
		ECN: c.ecn.on && c.state != SynSent, MSS: c.size.mss(),
		SendWindow: int(c.snd.wnd), ReceiveWindow: c.rcv.window(), ReceiveBuffer: int(c.rcv.tune.size),
		Unread: c.rcv.unread(), Urgent: c.rcv.up.Sub(c.rcv.start),
		SmoothedRTT: c.rtt.smoothed, MinRTT: c.rtt.least(), Timeout: c.rtt.rto, UserTimeout: c.userTimeout(),
		BytesSent: c.counts.sent, BytesReceived: c.counts.received,
		Retransmits: c.counts.retransmits, Timeouts: c.counts.timeouts,
		DSCP: c.dscp, PeerDSCP: c.peerDSCP, SoftError: c.life.softError,
	}
	if c.state != Closed {
		st.Unsent = c.snd.unsent()
		st.Unacknowledged = c.snd.end.Sub(c.snd.start) - st.Unsent
	}
	for i := range c.options.list {
		st.Options = append(st.Options, c.claimOf(&c.options.list[i]).option.Name())
	}
	if s := c.sender; s != nil {
		st.Phase = s.recovery.phase
		st.Window = s.control.Window
		st.Threshold = s.control.Threshold
		st.InFlight = c.inFlight()
		st.PacingRate = c.pacingRate()
		if g, ok := s.controller.(Gauger); ok {
			c.env.guard(config.Congestion, func() { st.Gauges = g.Gauges() })
		}
	}
	return st
}

// Timeouts is Status().Timeouts, without the cost of the rest.
//
// Engine only.
func (c *Conn) Timeouts() int64 { return c.counts.timeouts }
