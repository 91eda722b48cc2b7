package core

import (
	"crypto/sha256"
	"encoding/binary"
	"time"

	"github.com/stackhost/stackhost/core/segment"
)

// A SYN cookie (RFC 4987 §3.6) is an ISS that holds the terms of the handshake:
//
//	24 bits of MAC | 3 of MSS | 4 of window scale | 1 of SACK
//
// There is no room for ECN, so it is declined.
const (
	cookieEpoch = time.Minute
	// CookieLife is the longest time for which a SYN cookie is honoured.
	CookieLife = 2 * cookieEpoch
	noScale    = 15
)

var cookieMSS = [8]int{minSegment, 256, 536, 1220, 1360, 1440, 1460, 8940}

// SendCookie is Listen without memory: it fills out with the answer to a SYN,
// and reports whether there is one.
//
// Engine only.
func (e *Env) SendCookie(now Time, policy *Policy, path Path, in *Inbound, out *Outbound) bool {
	c := e.hearSYN(now, policy, path, in)
	if c == nil {
		return false
	}
	defer c.terminate(nil)
	if c.owed.reset != 0 {
		return c.outputReset(now, out)
	}
	c.options.dropDeferred(c)
	c.negotiate(now, in, new(Terms), false)
	c.synchronize(now, in.Seq, in.Window)
	c.writeOptions(now, segment.SYN|segment.ACK, nil) // the cookie must hold only what fits
	c.confirmScaling()
	index := len(cookieMSS) - 1
	for cookieMSS[index] > int(c.size.peer) {
		index--
	}
	packed := uint8(index<<5 | noScale<<1)
	if c.scaling {
		packed = uint8(index<<5) | c.snd.scale<<1
	}
	if c.sack {
		packed |= 1
	}
	c.state = SynReceived
	c.snd.begin(e.cookie(now, in, in.Seq, packed))
	return c.outputSYN(now, out)
}

// RedeemCookie returns the connection in SYN-RECEIVED that a segment with ACK
// would have met, had SendCookie kept one, or nil. Hand it the segment next.
//
// Engine only.
func (e *Env) RedeemCookie(now Time, policy *Policy, path Path, in *Inbound) *Conn {
	iss := in.Ack - 1
	irs := in.Seq - 1
	packed := uint8(iss)
	if iss != e.cookie(now, in, irs, packed) && iss != e.cookie(now-cookieEpoch, in, irs, packed) {
		return nil
	}
	ends := in.endpoints()
	c := e.newConn(now, policy, path, ends, false)
	if !c.genuine(in) {
		c.terminate(nil)
		return nil
	}
	scale := packed >> 1 & 15
	terms := Terms{MSS: cookieMSS[packed>>5], Scaling: scale != noScale, PeerScale: scale, SACK: packed&1 != 0}
	c.options.dropDeferred(c)
	c.negotiate(now, in, &terms, true)
	c.synchronize(now, irs, 0)
	c.raisePrecedence(in)
	c.snd.begin(iss)
	c.open(now, SynReceived, ends)
	c.owed.syn = false
	return c
}

func (e *Env) cookie(now Time, in *Inbound, irs segment.Seq, packed uint8) segment.Seq {
	local := in.Local.As16()
	remote := in.Remote.As16()
	b := append(make([]byte, 0, 64), e.secrets[secretCookie][:]...)
	b = append(append(b, local[:]...), remote[:]...)
	b = binary.BigEndian.AppendUint16(b, in.DstPort)
	b = binary.BigEndian.AppendUint16(b, in.SrcPort)
	b = binary.BigEndian.AppendUint32(b, uint32(irs))
	b = binary.BigEndian.AppendUint32(b, uint32(now/cookieEpoch))
	sum := sha256.Sum256(append(b, packed))
	return segment.Seq(binary.BigEndian.Uint32(sum[:])<<8 | uint32(packed))
}
