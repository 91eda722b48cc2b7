package engine

import (
	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/core/segment"
	"github.com/stackhost/stackhost/ip"
)

// cookieJar is what a listener remembers of its SYN cookies.
type cookieJar struct {
	until core.Time // one that we sent may come back until then
	// dataUntil is the same for a cookie that answered a SYN with data.
	dataUntil core.Time
	// spent holds the latest that were redeemed, in two generations. Without it,
	// a late duplicate of a short connection's request would be served again.
	spent [2]map[cookie]bool
}

type cookie struct{ seq, ack segment.Seq }

const spentGeneration = 1 << 15

func (j *cookieJar) spend(c cookie) {
	if j.spent[0] == nil || len(j.spent[0]) == spentGeneration {
		j.spent = [2]map[cookie]bool{{}, j.spent[0]}
	}
	j.spent[0][c] = true
}

// sendCookie answers the present segment, a SYN, without remembering it.
func (l *Listener) sendCookie(now core.Time, policy *core.Policy, path *ip.Path) {
	e := l.engine
	if !e.env.SendCookie(now, policy, corePath(path), &e.in, &e.out) {
		return
	}
	if now >= l.cookies.until {
		l.cookies = cookieJar{}
		e.log.Warn("too many handshakes at once: answering with SYN cookies", "port", l.local.Port())
	}
	e.counts.cookiesSent++
	l.cookies.until = now + core.CookieLife
	if len(e.in.Payload) > 0 {
		l.cookies.dataUntil = l.cookies.until
	}
	e.sendUnlessBlocked(now, path)
}

// mayHaveAnsweredData reports whether a SYN with data may be the duplicate of one that
// got a cookie. Fast Open would hand that data to the application on a connection that
// the client, having taken the cookie, knows nothing of.
func (j *cookieJar) mayHaveAnsweredData(now core.Time) bool { return now < j.dataUntil }

// redeem handles the present segment, an ACK, if it may be the end of a handshake by
// cookie. It reports whether it did. A duplicate of the SYN may since have begun a
// second handshake, rival, which gives way unless the ACK is its own.
func (l *Listener) redeem(now core.Time, rival *Conn) bool {
	e := l.engine
	jar := &l.cookies
	offered := cookie{e.in.Seq, e.in.Ack}
	if now >= jar.until || jar.spent[0][offered] || jar.spent[1][offered] {
		return false
	}
	if rival != nil && rival.tcp.Expects(&e.in) {
		return false
	}
	policy, path, ok := l.prepare()
	if !ok {
		return true
	}
	tcp := e.env.RedeemCookie(now, policy, corePath(&path), &e.in)
	if tcp == nil {
		// It may have overtaken the one segment that can redeem its cookie, and
		// a reset would end a sound connection.
		e.drop("bad_cookie")
		return true
	}
	if rival != nil {
		rival.tcp.Abort()
		rival.tcp.Output(now, &e.out) // a reset that is not to be sent
		e.touch(rival)
	}
	e.counts.cookiesRedeemed++
	jar.spend(offered)
	e.deliver(now, l.admit(tcp, path))
	return true
}
