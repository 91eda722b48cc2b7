package core

import (
	"cmp"
	"errors"
	"fmt"
	"time"
)

// Config is the settings of a connection. A zero field means its default.
type Config struct {
	// The plugins. The core has no defaults for them; package stack fills in
	// cubic, rfc6298, rfc6528 and, if Options is nil, mss, wscale, sack and
	// timestamps. It adds mss to any list that lacks it (MUST-4).
	Congestion Congestion
	RTO        RTO
	ISN        ISN
	Options    []Option

	// SendBuffer and ReceiveBuffer are the sizes in bytes up to which the
	// buffers tune themselves: 8 MiB each.
	SendBuffer, ReceiveBuffer int
	// UnsentLimit caps the bytes that are queued but not yet sent (RFC 9293
	// Appendix A.4). By default the cap follows the congestion window.
	UnsentLimit int
	// InitialWindow is the first congestion window in segments: 10 (RFC 6928).
	InitialWindow int

	ECN ECNMode
	// Nagle holds back small segments while data is unacknowledged.
	Nagle bool
	// Pacing spreads each window over the round trip, with any algorithm.
	Pacing bool
	// NoMTUProbing turns off the search for the path's MTU that starts when
	// large segments vanish without an ICMP message (RFC 4821).
	NoMTUProbing bool
	// AckDelay is the longest that an acknowledgment is held back: 40 ms.
	AckDelay time.Duration

	KeepAlive KeepAlive
	// WarnAfter is R1 of RFC 9293 §3.8.3: after this many timeouts in a row, 3,
	// the application is told of the trouble.
	WarnAfter int
	// ConnectTimeout is R2 for a SYN or SYN-ACK: 3 minutes. Negative is never.
	ConnectTimeout time.Duration
	// UserTimeout is R2 for data, the time for which it may go unacknowledged:
	// 15 minutes. Negative is never.
	UserTimeout time.Duration
	// OrphanTimeout ends a connection that the application has closed, once the
	// peer has acknowledged nothing new for this long: 60 s.
	OrphanTimeout time.Duration
	// MSL is the maximum segment lifetime, half of TIME-WAIT: 30 s, as in Linux.
	MSL time.Duration

	// TTL is the time to live or hop limit of segments: 64.
	TTL uint8
	// DSCP is their Diffserv code point, up to 63.
	DSCP uint8

	// NoRFC5961 acts on any RST or SYN inside the window and accepts any old
	// acknowledgment, as RFC 793 did. It lets blind attackers reset connections.
	NoRFC5961 bool
	// AbortOnICMP lets an ICMP "port unreachable", "protocol unreachable" or
	// "prohibited" end an established connection, as RFC 1122 advised, and not only a
	// handshake. It lets blind attackers reset connections.
	AbortOnICMP bool
	// CheckPrecedence applies RFC 793's rules to the top three bits of DSCP.
	CheckPrecedence bool
	// CheckSecurity resets a connection whose segments do not carry Security.
	CheckSecurity bool
	// Security is the data of the IPv4 security option (RFC 791) that segments
	// are sent with. Empty means unclassified, and no option.
	Security []byte
}

// ECNMode says when a connection uses explicit congestion notification (RFC 3168).
type ECNMode uint8

// The ECN modes.
const (
	ECNAccept  ECNMode = iota // if the peer asks for it
	ECNOff                    // never
	ECNRequest                // ask for it too
)

// KeepAlive is the settings for probing an idle connection (RFC 9293 §3.8.4).
type KeepAlive struct {
	Enable bool
	// Idle is the silence before the first probe: 2 hours.
	Idle time.Duration
	// Interval is the time between probes: 75 s.
	Interval time.Duration
	// Count is how many probes, at least two, may go unanswered: 9.
	Count int
}

func (k KeepAlive) withDefaults() KeepAlive {
	k.Idle = cmp.Or(k.Idle, 2*time.Hour)
	k.Interval = cmp.Or(k.Interval, 75*time.Second)
	k.Count = cmp.Or(k.Count, 9)
	return k
}

const defaultUserTimeout = 15 * time.Minute

// WithDefaults returns c with each zero field but the plugins set to its default.
func (c Config) WithDefaults() Config {
	c.SendBuffer = cmp.Or(c.SendBuffer, 8<<20)
	c.ReceiveBuffer = cmp.Or(c.ReceiveBuffer, 8<<20)
	c.InitialWindow = cmp.Or(c.InitialWindow, 10)
	c.AckDelay = cmp.Or(c.AckDelay, 40*time.Millisecond)
	c.KeepAlive = c.KeepAlive.withDefaults()
	c.WarnAfter = cmp.Or(c.WarnAfter, 3)
	c.ConnectTimeout = cmp.Or(c.ConnectTimeout, 3*time.Minute)
	c.UserTimeout = cmp.Or(c.UserTimeout, defaultUserTimeout)
	c.OrphanTimeout = cmp.Or(c.OrphanTimeout, time.Minute)
	c.MSL = cmp.Or(c.MSL, 30*time.Second)
	c.TTL = cmp.Or(c.TTL, 64)
	return c
}

// ConfigBounds returns the least and the most that each number of a Config may be,
// once it has its default. Both are zero for a field that is no number. A timeout that can
// be "never" may also be negative.
func ConfigBounds() (least, most Config) {
	const year = 365 * 24 * time.Hour
	least = Config{
		SendBuffer:    1,
		ReceiveBuffer: 1,
		InitialWindow: 1,
		AckDelay:      time.Microsecond,
		KeepAlive:     KeepAlive{Idle: time.Millisecond, Interval: time.Millisecond, Count: 2}, // MUST-29
		WarnAfter:     1,
		OrphanTimeout: time.Millisecond,
		MSL:           time.Millisecond,
		TTL:           1,
	}
	most = Config{
		SendBuffer:     MaxWindow,
		ReceiveBuffer:  MaxWindow,
		UnsentLimit:    MaxWindow,
		InitialWindow:  1000,
		ECN:            ECNRequest,
		AckDelay:       499 * time.Millisecond, // MUST-40
		KeepAlive:      KeepAlive{Idle: year, Interval: year, Count: 255},
		WarnAfter:      255,
		ConnectTimeout: year,
		UserTimeout:    year,
		OrphanTimeout:  year,
		MSL:            time.Hour,
		TTL:            255,
		DSCP:           63,
	}
	return least, most
}

// Validate reports every field that is out of range, and options whose claims
// collide.
func (c Config) Validate() error {
	c = c.WithDefaults()
	least, most := ConfigBounds()
	return errors.Join(
		inRange("SendBuffer", c.SendBuffer, least.SendBuffer, most.SendBuffer),
		inRange("ReceiveBuffer", c.ReceiveBuffer, least.ReceiveBuffer, most.ReceiveBuffer),
		inRange("UnsentLimit", c.UnsentLimit, least.UnsentLimit, most.UnsentLimit),
		inRange("InitialWindow", c.InitialWindow, least.InitialWindow, most.InitialWindow),
		inRange("ECN", c.ECN, least.ECN, most.ECN),
		inRange("AckDelay", c.AckDelay, least.AckDelay, most.AckDelay),
		inRange("KeepAlive.Idle", c.KeepAlive.Idle, least.KeepAlive.Idle, most.KeepAlive.Idle),
		inRange("KeepAlive.Interval", c.KeepAlive.Interval, least.KeepAlive.Interval, most.KeepAlive.Interval),
		inRange("KeepAlive.Count", c.KeepAlive.Count, least.KeepAlive.Count, most.KeepAlive.Count),
		inRange("WarnAfter", c.WarnAfter, least.WarnAfter, most.WarnAfter),
		inRange("ConnectTimeout", max(c.ConnectTimeout, 0), least.ConnectTimeout, most.ConnectTimeout),
		inRange("UserTimeout", max(c.UserTimeout, 0), least.UserTimeout, most.UserTimeout),
		inRange("OrphanTimeout", c.OrphanTimeout, least.OrphanTimeout, most.OrphanTimeout),
		inRange("MSL", c.MSL, least.MSL, most.MSL),
		inRange("DSCP", c.DSCP, least.DSCP, most.DSCP),
		inRange("length of Security", len(c.Security), 0, 38),
		checkClaims(c.Options),
	)
}

func inRange[T cmp.Ordered](name string, v, low, high T) error {
	if v < low || v > high {
		return fmt.Errorf("%s is %v, not between %v and %v", name, v, low, high)
	}
	return nil
}

func checkClaims(options []Option) error {
	owners := map[string]string{}
	for _, o := range options {
		if o == nil {
			return errors.New("an entry of Options is nil")
		}
		var claimed []string
		claim := o.Claim()
		for _, kind := range claim.Kinds {
			claimed = append(claimed, fmt.Sprint("kind ", kind))
		}
		if claim.Experiment != 0 {
			claimed = append(claimed, fmt.Sprintf("experiment %#04x", claim.Experiment))
		}
		for _, what := range claimed {
			if owner, taken := owners[what]; taken {
				return fmt.Errorf("options %s and %s both claim %s", owner, o.Name(), what)
			}
			owners[what] = o.Name()
		}
	}
	return nil
}
