package core

import (
	"slices"
	"syscall"

	"github.com/stackhost/stackhost/core/segment"
)

// handlers is a connection's option plugins, highest priority first.
type handlers struct {
	list []handler
	// signed stays true if the signer panics, so that nothing unsigned is believed.
	signed   bool
	deferred bool // one of them is a DeferredHandler
}

type handler struct {
	OptionHandler // nil once released
	claim         uint16
	scope         Scope
	at, length    uint8 // of what it wrote in the segment being built
	scales        bool  // it may be what turned Terms.Scaling on
}

func (c *Conn) claimOf(h *handler) *claim { return &c.policy.claims[h.claim] }

// call runs one of h's methods. A panic takes the handler off the connection.
func (h *handler) call(c *Conn, method func()) bool {
	if h.OptionHandler == nil {
		return false
	}
	ok := c.env.guard(c.claimOf(h).option, method)
	if !ok {
		h.release(c)
	}
	return ok
}

func (h *handler) release(c *Conn) {
	c.env.release(c.claimOf(h).option, h.OptionHandler)
	h.OptionHandler = nil
}

func (hs *handlers) release(c *Conn) {
	for i := range hs.list {
		hs.list[i].release(c)
	}
}

func (hs *handlers) start(c *Conn, now Time, ends Endpoints) {
	hs.list = make([]handler, 0, len(c.policy.claims))
	for i := range c.policy.claims {
		h := handler{claim: uint16(i), scope: ScopeHandshake}
		option := c.policy.claims[i].option
		c.env.guard(option, func() {
			info := c.info(now, ends, secretOption)
			info.Secret = c.env.optionSecret(&c.policy.claims[i].Claim)
			made := option.NewHandler(info)
			c.offerWake(made, ends, (*Conn).wakeHandler)
			h.OptionHandler = made
		})
		if h.OptionHandler != nil {
			_, signs := h.OptionHandler.(Signer)
			if signs { // even a reset for the SYN is signed
				h.scope = ScopeConnection
			}
			_, defers := h.OptionHandler.(DeferredHandler)
			hs.list = append(hs.list, h)
			hs.signed = hs.signed || signs
			hs.deferred = hs.deferred || defers
		}
	}
}

func (hs *handlers) dropDeferred(c *Conn) {
	for i := range hs.list {
		if _, defers := hs.list[i].OptionHandler.(DeferredHandler); defers {
			hs.list[i].release(c)
		}
	}
}

// retain releases the handlers whose scope is narrower than least. Those that
// had any part stay in the list, for Status.
func (hs *handlers) retain(c *Conn, least Scope) {
	for i := range hs.list {
		if h := &hs.list[i]; h.scope < least {
			h.release(c)
		}
	}
	hs.list = slices.DeleteFunc(hs.list, func(h handler) bool { return h.scope == ScopeNone })
}

// find returns the first of the options that is the claimant's, or nil. Those
// that nobody claims are thereby ignored (MUST-6).
func (c *Claim) find(options []byte) []byte {
	for len(options) > 0 {
		var option []byte
		option, options, _ = segment.NextOption(options)
		if option != nil && c.covers(option) {
			return option
		}
	}
	return nil
}

// genuine reports whether every signer accepts the segment.
func (c *Conn) genuine(in *Inbound) bool {
	if !c.options.signed {
		return true
	}
	verified := false
	for i := range c.options.list {
		h := &c.options.list[i]
		if signer, signs := h.OptionHandler.(Signer); signs {
			verified = false
			h.call(c, func() { verified = signer.Verify(c.claimOf(h).find(in.Options), &in.Segment) })
			if !verified {
				break
			}
		}
	}
	if !verified {
		c.env.drop("bad_signature")
	}
	return verified
}

// negotiate shows the peer's SYN to every handler. If the connection comes from
// a cookie, terms starts with what that held.
func (c *Conn) negotiate(now Time, in *Inbound, terms *Terms, cookie bool) {
	for i := range c.options.list {
		h := &c.options.list[i]
		input := c.synInput(now, in, h)
		input.Cookie = cookie
		before := *terms
		h.scope = ScopeNone
		if !h.call(c, func() { h.scope = h.Negotiate(input, terms) }) {
			*terms = before
		}
		h.scales = terms.Scaling && (cookie || !before.Scaling)
		if _, signs := h.OptionHandler.(Signer); signs {
			h.scope = ScopeConnection
		}
	}
	c.options.retain(c, ScopeHandshake)

	c.sack = terms.SACK
	c.scaling = terms.Scaling
	c.timestamps = terms.Timestamps
	if c.scaling {
		c.snd.scale = min(terms.PeerScale, maxScale)
	} else {
		c.rcv.scale = 0
	}
	c.size.agree(terms)
	c.life.peerTimeout = max(terms.UserTimeout, 0)
}

func (c *Conn) synInput(now Time, in *Inbound, h *handler) *OptionInput {
	c.env.optionInput = OptionInput{
		Now: now, Header: in.Header, PayloadLen: len(in.Payload), Option: c.claimOf(h).find(in.Options),
		AtEdge: true, Acceptable: true,
	}
	return &c.env.optionInput
}

// readOptions shows a segment to the handlers that are past negotiating. The
// result is valid until the next call.
func (c *Conn) readOptions(now Time, in *Inbound, acceptable bool) *OptionResult {
	input := &c.env.optionInput
	result := &c.env.optionResult
	*result = OptionResult{}
	*input = OptionInput{
		Now: now, Header: in.Header, PayloadLen: len(in.Payload),
		Acceptable: acceptable, AtEdge: acceptable && !in.Seq.After(c.rcv.acked),
	}
	for i := range c.options.list {
		if h := &c.options.list[i]; h.scope == ScopeConnection {
			input.Option = c.claimOf(h).find(in.Options)
			h.call(c, func() { h.Read(input, result) })
			if result.Verdict != Accept {
				input.Acceptable = false
				input.AtEdge = false
			}
		}
	}
	return result
}

// writeOptions collects the options of a segment with the given flags. They are
// valid until the next call.
func (c *Conn) writeOptions(now Time, flags segment.Flags, sack []segment.Range) []byte {
	out := &c.env.optionOutput
	*out = OptionOutput{
		Now: now, Flags: flags & (segment.SYN | segment.ACK | segment.RST),
		Seq: c.snd.nxt, Ack: c.rcv.nxt, Unacked: c.snd.una, Unsent: c.snd.unsent(),
		SACK: sack, UserTimeout: c.userTimeout(),
	}
	room := c.size.optionRoom()
	syn := flags.Has(segment.SYN)
	if syn {
		out.Seq = c.snd.iss
		out.Retransmission = c.rtt.synsSent > 0
		out.MSS = int(c.size.link)
		out.Scale = c.rcv.scale
		room = segment.MaxOptionsLen
	}
	all := c.env.optionBytes[0][:0]
	padding := 0
	for i := range c.options.list {
		h := &c.options.list[i]
		h.length = 0
		if !syn && h.scope != ScopeConnection {
			continue
		}
		var own []byte
		free := room - len(all) + padding
		h.call(c, func() { own = h.Write(c.env.optionBytes[1][:0:free], out) })
		if len(own) == 0 || len(own) > free || !wellFormed(own) {
			continue
		}
		// Receivers are quickest with options that end on a word. A SYN has
		// too little room for that, and so has a segment that it would overfill.
		pad := -len(own) & 3
		if syn || len(all)+pad+len(own) > room {
			all = c.options.pack(all, i)
			padding = 0
			pad = 0
		}
		for range pad {
			all = append(all, segment.KindNOP)
		}
		h.at = uint8(len(all))
		h.length = uint8(len(own))
		all = append(all, own...)
		padding += pad
	}
	return all
}

// confirmScaling is for a first SYN-ACK, once its options are written. If the
// one that agrees to scaling was left out, the peer will not scale, so nor may we.
func (c *Conn) confirmScaling() {
	if !slices.ContainsFunc(c.options.list, func(h handler) bool { return h.scales && h.length > 0 }) {
		c.scaling = false
		c.snd.scale = 0
		c.rcv.scale = 0
	}
}

// pack closes the gaps between what the first n handlers wrote.
func (hs *handlers) pack(all []byte, n int) []byte {
	packed := all[:0]
	for i := range hs.list[:n] {
		if h := &hs.list[i]; h.length > 0 {
			own := all[h.at : h.at+h.length]
			h.at = uint8(len(packed))
			packed = append(packed, own...)
		}
	}
	return packed
}

func wellFormed(options []byte) bool {
	for len(options) > 0 {
		if options[0] == segment.KindNOP {
			options = options[1:]
			continue
		}
		var option []byte
		option, options, _ = segment.NextOption(options)
		if option == nil {
			return false
		}
	}
	return true
}

// sign has the signers finish a segment. If one fails, so does the connection.
func (c *Conn) sign(out *Outbound) bool {
	signed := false
	for i := range c.options.list {
		h := &c.options.list[i]
		if signer, signs := h.OptionHandler.(Signer); signs {
			option := out.Header[segment.HeaderLen+h.at:][:h.length]
			signed = h.length > 0 && h.call(c, func() { signer.Sign(option, out.Header, out.Payload) })
			if !signed {
				break
			}
		}
	}
	if !signed && c.state != Closed {
		c.terminate(syscall.ECONNABORTED)
	}
	return signed
}
