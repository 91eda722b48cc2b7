package core

import (
	"slices"

	"github.com/stackhost/stackhost/core/segment"
)

// The interfaces in this file are for plugins whose answers come later, as from
// another process. The core uses them only if it has an EnvConfig.Post. The
// functions that they are handed may be called at any time, on any goroutine; an
// error given to one resets the connection.

// Waker is implemented by a Controller, Estimator or OptionHandler that has news
// between calls. Soon after wake, a Controller hears EventWake, an Estimator
// hears RTOWake, and for an OptionHandler a segment is sent.
type Waker interface {
	// SetWake is the first call.
	SetWake(wake func(error))
}

// DeferredISN is implemented by an ISN that makes the handshake wait for its answer.
type DeferredISN interface {
	// Ask stands in for Generate. It must call answer once, before long.
	Ask(info ConnInfo, answer func(segment.Seq, error))
}

// DeferredHandler is implemented by an OptionHandler that makes the handshake
// wait for its answers. It has no part in a handshake by SYN cookie.
type DeferredHandler interface {
	// Ask comes before Negotiate, with the same in, and before the Write of a first
	// SYN, with a nil in. out is the SYN or SYN-ACK to come, or nil if there is
	// none. Ask must call ready once, before long.
	Ask(in *OptionInput, out *OptionOutput, ready func(error))
}

// hold is a handshake that waits: for plugins, or in LISTEN for its application.
type hold struct {
	ends Endpoints
	syn  *Inbound // a copy of the peer's, if that is what waits
	old  incarnation
}

func (in *Inbound) clone() *Inbound {
	copied := *in
	copied.Options = slices.Clone(in.Options)
	copied.Payload = slices.Clone(in.Payload)
	copied.Security = slices.Clone(in.Security)
	return &copied
}

// defers reports whether any plugin will make the handshake wait.
func (c *Conn) defers() bool {
	_, isn := c.policy.config.ISN.(DeferredISN)
	return c.env.config.Post != nil && (isn || c.options.deferred)
}

// later returns a function for a plugin to call. It has do run, unless the
// connection has ended by then.
func (c *Conn) later(ends Endpoints, do func(Time)) func(error) {
	return func(err error) {
		c.env.config.Post(ends, func(now Time) {
			switch {
			case c.state == Closed || c.state == TimeWait:
			case err != nil:
				c.abort(err)
			default:
				do(now)
			}
		})
	}
}

// offerWake is SetWake for a plugin's state that wants it.
func (c *Conn) offerWake(state any, ends Endpoints, do func(*Conn, Time)) {
	if w, ok := state.(Waker); ok && c.env.config.Post != nil {
		w.SetWake(c.later(ends, func(now Time) { do(c, now) }))
	}
}

func (c *Conn) wakeController(now Time) {
	if c.sender != nil {
		c.tell(c.newEvent(now, EventWake))
		c.reduceProportionally(0, false)
	}
}

func (c *Conn) wakeEstimator(now Time) {
	before := c.rtt.rto
	c.updateRTO(RTOEvent{Kind: RTOWake, Now: now})
	if t := &c.timers[timerRetransmit]; *t != 0 {
		*t = max(*t-before+c.rtt.rto, now)
	}
}

func (c *Conn) wakeHandler(Time) { c.owed.ack = c.owed.ack || c.sender != nil }

// prepare gets the ISS and the handlers' answers for the handshake that is on
// hold, and then lets it go on.
func (c *Conn) prepare(now Time, proceed func(Time, segment.Seq)) {
	h := c.hold
	withISS := func(now Time, iss segment.Seq) {
		iss = h.old.after(iss)
		out := OptionOutput{Now: now, Flags: segment.SYN, Seq: iss, Unacked: iss, Unsent: c.snd.unsent()}
		out.MSS = int(c.size.link)
		out.Scale = c.rcv.scale
		out.UserTimeout = c.userTimeout()
		if h.syn != nil {
			out.Flags = segment.SYN | segment.ACK
			out.Ack = h.syn.Seq + 1
		}
		c.consult(now, &out, func(now Time) { proceed(now, iss) })
	}
	generator, deferred := c.policy.config.ISN.(DeferredISN)
	if !deferred || !c.defers() || !c.env.guard(c.policy.config.ISN, func() {
		generator.Ask(c.info(now, h.ends, secretISN), func(iss segment.Seq, err error) {
			c.later(h.ends, func(now Time) { withISS(now, iss) })(err)
		})
	}) {
		withISS(now, c.generateISS(now, h.ends))
	}
}

// consult asks the deferred handlers, and ends the hold when all are ready.
func (c *Conn) consult(now Time, out *OptionOutput, proceed func(Time)) {
	h := c.hold
	unanswered := 1
	answered := func(now Time) {
		unanswered--
		if unanswered == 0 {
			c.hold = nil
			proceed(now)
		}
	}
	for i := range c.options.list {
		handler := &c.options.list[i]
		if deferred, ok := handler.OptionHandler.(DeferredHandler); ok && c.defers() {
			var in *OptionInput
			if h.syn != nil {
				in = c.synInput(now, h.syn, handler)
			}
			if handler.call(c, func() { deferred.Ask(in, out, c.later(h.ends, answered)) }) {
				unanswered++
			}
		}
	}
	answered(now)
}

// rebase moves data that was queued before the ISS was known.
func (s *sendSpace) rebase(iss segment.Seq) {
	by := iss - s.iss
	for _, seq := range [...]*segment.Seq{&s.iss, &s.una, &s.nxt, &s.start, &s.end, &s.up, &s.push, &s.short} {
		*seq += by
	}
}
