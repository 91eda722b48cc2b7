package core

import (
	"syscall"
	"time"

	"github.com/stackhost/stackhost/core/segment"
)

const maxScale = 14 // RFC 7323 §2.3

func (e *Env) newConn(now Time, policy *Policy, path Path, ends Endpoints, active bool) *Conn {
	c := &Conn{
		env: e, policy: policy, active: active, dscp: policy.config.DSCP,
		localPort: ends.Local.Port(), remotePort: ends.Remote.Port(),
	}
	c.size.init(path)
	c.rcv.tune.size = int32(min(initialReceiveBuffer, policy.config.ReceiveBuffer))
	for (policy.config.ReceiveBuffer-1)>>c.rcv.scale > 0xffff && c.rcv.scale < maxScale {
		c.rcv.scale++
	}
	c.options.start(c, now, ends)
	return c
}

// Connect is the active OPEN call (RFC 9293 §3.10.1). If the endpoints were
// those of old, which must then be [Conn.Reusable], it ends that connection.
//
// Engine only.
func (e *Env) Connect(now Time, policy *Policy, path Path, ends Endpoints, old *Conn) *Conn {
	c := e.newConn(now, policy, path, ends, true)
	c.ecn.on = policy.config.ECN == ECNRequest || policy.traits.ECN
	previous := old.supersede()
	if !c.defers() {
		c.snd.begin(previous.after(c.generateISS(now, ends)))
		c.open(now, SynSent, ends)
		return c
	}
	c.snd.begin(0)
	c.state = SynSent
	c.hold = &hold{ends: ends, old: previous}
	c.prepare(now, func(now Time, iss segment.Seq) {
		c.snd.rebase(iss)
		c.open(now, SynSent, ends)
	})
	return c
}

// Listen is the LISTEN state (RFC 9293 §3.10.7.2) for a segment that has SYN
// but neither RST nor ACK; [Refuse] answers the others. It returns a connection
// in SYN-RECEIVED (in LISTEN while it waits for a plugin), a closed one with a
// reset to send, or nil.
//
// If old is not nil, it holds the same endpoints in TIME-WAIT. Listen ends it
// if the SYN is new, and otherwise returns nil.
//
// Data on the SYN is taken only if an option vouches for it; see Terms.EarlyData.
// Otherwise the peer sends it again, and a flood of SYNs pins no buffers.
//
// Engine only.
func (e *Env) Listen(now Time, policy *Policy, path Path, in *Inbound, old *Conn) *Conn {
	c := e.hearSYN(now, policy, path, in)
	if c == nil || c.owed.reset != 0 {
		return c
	}
	if c.defers() {
		c = c.holdSYN(now, in, old)
		if c != nil {
			c.Answer(now)
		}
		return c
	}
	var terms Terms
	c.negotiate(now, in, &terms, false)
	if old != nil && !old.yieldsTo(now, in, c.timestamps) {
		c.terminate(nil)
		return nil
	}
	c.acceptSYN(now, in, &terms, old.supersede().after(c.generateISS(now, in.endpoints())))
	return c
}

// Hear is Listen for an application that decides on each peer. The connection
// stays in LISTEN, and the SYN unanswered, until [Conn.Answer], [Conn.Abort] or
// [Conn.Ignore]. It ends by itself after Config.ConnectTimeout, or if the peer resets it.
//
// Engine only.
func (e *Env) Hear(now Time, policy *Policy, path Path, in *Inbound, old *Conn) *Conn {
	c := e.hearSYN(now, policy, path, in)
	if c == nil || c.owed.reset != 0 {
		return c
	}
	return c.holdSYN(now, in, old)
}

func (c *Conn) holdSYN(now Time, in *Inbound, old *Conn) *Conn {
	if old != nil && !old.yieldsTo(now, in, old.timestamps) {
		c.terminate(nil)
		return nil
	}
	c.state = Listen
	c.hold = &hold{ends: in.endpoints(), syn: in.clone(), old: old.supersede()}
	c.await(now)
	return c
}

// Answer lets the handshake of a connection from [Env.Hear] go on. Call it once.
//
// Engine only.
func (c *Conn) Answer(now Time) {
	if c.state != Listen {
		return
	}
	syn := c.hold.syn
	c.prepare(now, func(now Time, iss segment.Seq) {
		var terms Terms
		c.negotiate(now, syn, &terms, false)
		c.acceptSYN(now, syn, &terms, iss)
	})
}

// Ignore ends a connection from [Env.Hear] without a word to the peer.
//
// Engine only.
func (c *Conn) Ignore() {
	if c.state == Listen {
		c.terminate(syscall.ECONNABORTED)
	}
}

// hearSYN makes the checks that come before any answer to a SYN. The connection
// that it returns is still closed.
func (e *Env) hearSYN(now Time, policy *Policy, path Path, in *Inbound) *Conn {
	c := e.newConn(now, policy, path, in.endpoints(), false)
	if !c.genuine(in) {
		c.terminate(nil)
		return nil
	}
	c.raisePrecedence(in)
	if !c.securityMatches(in) {
		c.refuseSYN(in)
	}
	if in.NoEarlyData { // only now, as a signature covers the data
		in.Payload = nil
	}
	return c
}

// refuseSYN closes a connection that has not negotiated, with a reset for the SYN.
func (c *Conn) refuseSYN(in *Inbound) {
	c.refuse(in)
	c.state = Closed
	c.shed()
}

func (c *Conn) acceptSYN(now Time, in *Inbound, terms *Terms, iss segment.Seq) {
	c.synchronize(now, in.Seq, in.Window)
	c.ecn.on = in.Flags.Has(segment.ECE|segment.CWR) && (c.policy.config.ECN != ECNOff || c.policy.traits.ECN)
	c.snd.begin(iss)
	c.open(now, SynReceived, in.endpoints())
	if terms.EarlyData && len(in.Payload) > 0 {
		c.startSender(now, in.endpoints())
		c.takeText(now, in.Seq+1, in.Payload[:min(len(in.Payload), c.rcv.window())], 0)
	}
}

// Early reports whether the connection belongs to the application although its
// handshake is not over; see Terms.EarlyData.
//
// Engine only.
func (c *Conn) Early() bool { return c.state == SynReceived && c.sender != nil }

func (c *Conn) generateISS(now Time, ends Endpoints) (iss segment.Seq) {
	generator := c.policy.config.ISN
	info := c.info(now, ends, secretISN)
	if !c.env.guard(generator, func() { iss = generator.Generate(info) }) {
		c.ownPolicy().config.ISN = c.env.config.ISN
		iss = c.env.config.ISN.Generate(info)
	}
	return iss
}

// incarnation is what matters of an earlier connection with the same endpoints.
type incarnation struct {
	nxt     segment.Seq
	existed bool
}

// supersede ends c, which is in TIME-WAIT or nil.
func (c *Conn) supersede() incarnation {
	if c == nil {
		return incarnation{}
	}
	c.terminate(nil)
	return incarnation{c.snd.nxt, true}
}

// after moves iss beyond all that the incarnation used (RFC 9293 §3.6.1).
func (old incarnation) after(iss segment.Seq) segment.Seq {
	if old.existed && !iss.After(old.nxt) {
		return old.nxt + 1<<16 + iss&0xffff
	}
	return iss
}

// open starts the handshake.
func (c *Conn) open(now Time, state State, ends Endpoints) {
	c.state = state
	c.owed.syn = true
	c.startEstimator(now, ends)
	c.stopWaiting()
	c.await(now)
}

func (s *sendSpace) begin(iss segment.Seq) {
	s.iss = iss
	s.una = iss
	s.nxt = iss + 1
	s.start = iss + 1
	s.end = iss + 1
	s.up = iss
	s.push = iss
	s.short = iss
}

// synchronize takes in the peer's SYN, whose window is never scaled.
func (c *Conn) synchronize(now Time, irs segment.Seq, window uint16) {
	r := &c.rcv
	offered := r.window() // by our own SYN, if that came first
	r.irs = irs
	r.nxt = irs + 1
	r.start = irs + 1
	r.up = irs + 1
	r.acked = irs + 1
	r.edge = r.nxt.Add(max(offered, c.synWindow()))
	r.acks = ackPolicy{quick: quickAcks, segment: uint16(min(c.size.mss(), 536))}
	r.tune.since = now
	c.snd.setWindow(irs, int(window))
	c.life.lastHeard = now
}

// synWindow returns the window for a SYN. When memory is short, most of a whole
// window would be dropped, and the peer would begin with a timeout.
func (c *Conn) synWindow() int {
	window := min(int(c.rcv.tune.size), 0xffff)
	if c.env.memory.short() {
		return min(window, max(smallSize, int(c.size.link)))
	}
	return window
}

func (s *sendSpace) setWindow(seq segment.Seq, window int) {
	s.wnd = int32(window)
	s.maxWnd = max(s.maxWnd, int32(window))
	s.wl1 = seq
}

// establish acts on the acknowledgment of our SYN.
func (c *Conn) establish(now Time, in *Inbound) {
	c.state = Established
	c.owed.syn = false
	if c.snd.fin {
		c.state = FinWait1
	}
	c.options.retain(c, ScopeConnection)
	c.finishTiming(now)
	if c.sender == nil {
		// Any data that rode on the SYN and is not acknowledged goes again.
		c.snd.nxt = in.Ack
		c.advanceUna(in.Ack)
		c.startSender(now, in.endpoints())
	} else {
		c.advanceUna(c.snd.iss + 1)
	}
	c.progress(now)
	c.timers[timerKeepAlive] = c.keepAliveDeadline()
}

// Reusable reports whether a new active open may take over the endpoints of
// this connection in TIME-WAIT: timestamps will tell the two apart.
//
// Engine only.
func (c *Conn) Reusable(now Time) bool {
	return c.state == TimeWait && c.timestamps && now-c.life.lastHeard >= time.Second
}

// yieldsTo reports whether a SYN is new enough to end TIME-WAIT (RFC 6191 §2,
// SHLD-4). timestamps says whether the new connection would have them.
func (c *Conn) yieldsTo(now Time, in *Inbound, timestamps bool) bool {
	beyond := !in.Seq.Before(c.rcv.nxt)
	if !timestamps {
		return beyond
	}
	if !c.timestamps {
		return true
	}
	result := c.readOptions(now, in, false)
	return result.Newer || result.Verdict == Accept && beyond
}
