package fastopen

import (
	"cmp"
	"slices"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/core/segment"
)

// ticket is what a client must remember of a server (RFC 7413 §4.1.3).
type ticket struct {
	cookie []byte
	mss    int
}

type client struct {
	shared   *option
	path     path
	iss      segment.Seq
	offered  bool
	sentData bool
}

func (c *client) Write(b []byte, out *core.OptionOutput) []byte {
	if out.Retransmission {
		// Some paths drop or refuse a SYN for its data or its option. This SYN goes
		// without either, and so do the next connections' (§4.1.3.1).
		if c.offered {
			c.shared.paused.put(c.path, out.Now+c.shared.settings.Backoff)
		}
		return b
	}
	known, _ := c.shared.cookies.get(c.path.anyPort())
	b, c.offered = appendCookie(b, known.cookie)
	if c.offered {
		out.Tentative = true
		out.EarlyData = known.mss
		c.iss = out.Seq
		c.sentData = known.mss > 0 && out.Unsent > 0
	}
	return b
}

func (c *client) Negotiate(in *core.OptionInput, terms *core.Terms) core.Scope {
	if !c.offered || !in.Header.Flags.Has(segment.ACK) { // the latter is a simultaneous open
		return core.ScopeNone
	}
	known, _ := c.shared.cookies.get(c.path.anyPort())
	if cookie, _ := cookieIn(in.Option); len(cookie) > 0 {
		known.cookie = slices.Clone(cookie)
	} else if c.sentData && in.Header.Ack == c.iss+1 {
		// Neither the data nor a better cookie: something on the way objects (§4.1.3.1).
		c.shared.paused.put(c.path, in.Now+c.shared.settings.Backoff)
	}
	if known.cookie == nil {
		return core.ScopeNone
	}
	assumed := 536 // RFC 9293 §3.7.1
	if c.path.remote.Is6() {
		assumed = 1220
	}
	known.mss = cmp.Or(terms.MSS, assumed)
	c.shared.cookies.put(c.path.anyPort(), known)
	return core.ScopeHandshake
}

func (*client) Read(*core.OptionInput, *core.OptionResult) {}
