// Package fastopen is TCP Fast Open (RFC 7413): a client that holds a server's
// cookie sends data in its SYN, and the server's application gets it at once.
// A client gives that data as stack.Dialer.Data.
//
// The network may repeat a SYN, so a server may be handed the same first data
// on two connections. Use the option only where that does no harm.
package fastopen

import (
	"errors"
	"slices"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins"
)

const (
	name     = "fastopen"
	kind     = 34
	frameLen = 2 // the kind and length bytes

	minKeyLen = 16
)

func init() {
	plugins.Register(plugins.Option, plugins.Info{
		Name:        name,
		Description: "data in the SYN, which saves a round trip but may be delivered twice (RFC 7413)",
	}, New)
}

// Settings tunes both ends. A zero field means its default.
type Settings struct {
	NoClient  bool          `setting:"client,invert" help:"ask for cookies and use them when dialling"`
	CacheSize int           `setting:"cache_size" default:"1024" min:"1" max:"1048576" help:"servers that the client remembers"`
	Backoff   time.Duration `setting:"backoff" default:"5m" min:"1ms" max:"24h" help:"how long the client stops using the option with a server, after a SYN with it was lost, drew an ICMP error or had its data refused"`

	NoServer   bool          `setting:"server,invert" help:"give out cookies and honour them when listening"`
	Key        []byte        `setting:"key,secret" help:"16 bytes or more from which cookies are made; without it they last only as long as the stack"`
	Lifetime   time.Duration `setting:"lifetime" default:"24h" min:"2s" max:"365d" help:"longest time for which the server honours a cookie; each is good for at least half of it"`
	MaxPending int           `setting:"max_pending" default:"256" min:"1" max:"1048576" help:"connections that the server accepts ahead of their handshake"`
}

// Validate checks the length of the key.
func (s Settings) Validate() error {
	if len(s.Key) > 0 && len(s.Key) < minKeyLen {
		return errors.New("key is shorter than 16 bytes (32 hexadecimal digits)")
	}
	return nil
}

// New returns the option, or an error if a setting is out of range. The cache of
// cookies belongs to the result, so connections must share one to gain from it.
func New(s Settings) (core.Option, error) {
	if err := plugins.Resolve(&s); err != nil {
		return nil, err
	}
	s.Key = slices.Clone(s.Key)
	return &option{
		settings: s,
		cookies:  cache[ticket]{limit: s.CacheSize},
		paused:   cache[core.Time]{limit: s.CacheSize},
		pending:  quota{limit: s.MaxPending},
	}, nil
}

type option struct {
	settings Settings
	cookies  cache[ticket]    // by addresses alone, as a cookie is good for every port
	paused   cache[core.Time] // until when
	pending  quota
}

func (*option) Name() string { return name }

// Claim comes after mss, whose result the client keeps with the cookie.
func (*option) Claim() core.Claim { return core.Claim{Kinds: []uint8{kind}, Priority: 50} }

func (o *option) NewHandler(info core.ConnInfo) core.OptionHandler {
	p := path{info.Local.Addr(), info.Remote.Addr(), info.Remote.Port()}
	switch {
	case info.Active && !o.settings.NoClient:
		if until, ok := o.paused.get(p); !ok || info.Now >= until {
			return &client{shared: o, path: p}
		}
	case !info.Active && !o.settings.NoServer:
		return &server{shared: o, path: p, secret: info.Secret}
	}
	return nil
}

// cookieIn returns an option's cookie, which is empty in a request for one. It
// reports whether the length is legal (RFC 7413 §4.1.1).
func cookieIn(option []byte) (cookie []byte, ok bool) {
	n := len(option) - frameLen
	legal := n >= 4 && n <= 16 && n%2 == 0
	if n != 0 && !legal {
		return nil, false
	}
	return option[frameLen:], true
}

// appendCookie appends the option, and reports whether it had room.
func appendCookie(b, cookie []byte) ([]byte, bool) {
	if cap(b)-len(b) < frameLen+len(cookie) {
		return b, false
	}
	return append(append(b, kind, byte(frameLen+len(cookie))), cookie...), true
}
