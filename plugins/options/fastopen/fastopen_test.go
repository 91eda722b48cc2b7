package fastopen

import (
	"bytes"
	"net/netip"
	"testing"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/core/segment"
)

var request = []byte{kind, 2}

func mustNew(t *testing.T, s Settings) core.Option {
	t.Helper()
	o, err := New(s)
	if err != nil {
		t.Fatal(err)
	}
	return o
}

func room() []byte { return make([]byte, 0, segment.MaxOptionsLen) }

// dial returns a client, the option in its SYN, and how much data that may carry.
func dial(o core.Option, now core.Time, server string) (h core.OptionHandler, sent []byte, early int) {
	h = o.NewHandler(core.ConnInfo{Now: now, Active: true, Remote: netip.MustParseAddrPort(server)})
	if h == nil {
		return nil, nil, 0
	}
	out := core.OptionOutput{Now: now, Flags: segment.SYN}
	sent = h.Write(room(), &out)
	return h, sent, out.EarlyData
}

func learn(o core.Option, server string, answer []byte, mss int) {
	h, _, _ := dial(o, 0, server)
	synAck := segment.Header{Flags: segment.SYN | segment.ACK}
	h.Negotiate(&core.OptionInput{Header: synAck, Option: answer}, &core.Terms{MSS: mss})
}

// hear returns a server, the option in its SYN-ACK, and whether it took the data.
func hear(
	o core.Option, now core.Time, client string, secret byte, shown []byte,
) (h core.OptionHandler, answer []byte, early bool) {
	h = o.NewHandler(core.ConnInfo{Remote: netip.MustParseAddrPort(client), Secret: [16]byte{secret}})
	var terms core.Terms
	if h.Negotiate(&core.OptionInput{Now: now, Option: shown, PayloadLen: 1}, &terms) != core.ScopeNone {
		answer = h.Write(room(), &core.OptionOutput{Flags: segment.SYN | segment.ACK})
	}
	return h, answer, terms.EarlyData
}

func TestClientKeepsALegalCookieWithTheServersMSS(t *testing.T) {
	cookie := []byte{kind, 6, 1, 2, 3, 4}
	for what, c := range map[string]struct {
		server       string
		answer, want []byte
		mss, early   int
	}{
		"cookie":       {"10.0.0.1:80", cookie, cookie, 1400, 1400},
		"no MSS":       {"10.0.0.1:80", cookie, cookie, 0, 536},
		"no MSS, IPv6": {"[fd00::1]:80", cookie, cookie, 0, 1220},
		"no option":    {"10.0.0.1:80", nil, request, 1400, 0},
		"empty":        {"10.0.0.1:80", request, request, 1400, 0},
		"short":        {"10.0.0.1:80", []byte{kind, 4, 1, 2}, request, 1400, 0},
		"odd":          {"10.0.0.1:80", []byte{kind, 7, 1, 2, 3, 4, 5}, request, 1400, 0},
		"long":         {"10.0.0.1:80", append([]byte{kind, 20}, make([]byte, 18)...), request, 1400, 0},
	} {
		o := mustNew(t, Settings{})
		learn(o, c.server, c.answer, c.mss)
		if _, sent, early := dial(o, 0, c.server+"80"); !bytes.Equal(sent, c.want) || early != c.early {
			t.Errorf("%s: sent %v with %d bytes", what, sent, early)
		}
	}
}

func TestNoDataWithoutRoomForTheCookie(t *testing.T) {
	o := mustNew(t, Settings{})
	learn(o, "10.0.0.1:80", []byte{kind, 6, 1, 2, 3, 4}, 1400)
	h, _, _ := dial(o, 0, "10.0.0.1:80")
	var out core.OptionOutput
	if b := h.Write(make([]byte, 0, 5), &out); len(b) != 0 || out.EarlyData != 0 {
		t.Errorf("sent %v with %d bytes", b, out.EarlyData)
	}
}

func TestCacheForgetsTheServerUsedLongestAgo(t *testing.T) {
	o := mustNew(t, Settings{CacheSize: 2})
	for _, server := range []string{"10.0.0.1:80", "10.0.0.2:80", "10.0.0.1:80", "10.0.0.3:80"} {
		learn(o, server, []byte{kind, 6, 1, 2, 3, 4}, 1400)
	}
	for server, want := range map[string]int{"10.0.0.1:80": 1400, "10.0.0.2:80": 0, "10.0.0.3:80": 1400} {
		if _, _, early := dial(o, 0, server); early != want {
			t.Errorf("%s: %d bytes, not %d", server, early, want)
		}
	}
}

func TestLostSYNPausesOnePath(t *testing.T) {
	o := mustNew(t, Settings{Backoff: time.Minute})
	h, _, _ := dial(o, 0, "10.0.0.1:80")
	repeated := &core.OptionOutput{Now: time.Second, Flags: segment.SYN, Retransmission: true}
	if b := h.Write(room(), repeated); len(b) != 0 {
		t.Errorf("the second SYN has %v", b)
	}
	for _, c := range []struct {
		now    core.Time
		server string
		want   []byte
	}{
		{time.Minute, "10.0.0.1:80", nil},
		{time.Minute, "10.0.0.1:81", request},
		{61 * time.Second, "10.0.0.1:80", request},
	} {
		if _, sent, _ := dial(o, c.now, c.server); !bytes.Equal(sent, c.want) {
			t.Errorf("%s at %v: sent %v", c.server, c.now, sent)
		}
	}
}

func TestRefusedDataPausesThePath(t *testing.T) {
	for ack, paused := range map[segment.Seq]bool{1: true, 101: false} {
		o := mustNew(t, Settings{})
		learn(o, "10.0.0.1:80", []byte{kind, 6, 1, 2, 3, 4}, 1400)
		h, _, _ := dial(o, 0, "10.0.0.1:80")
		h.Write(room(), &core.OptionOutput{Flags: segment.SYN, Unsent: 100})
		synAck := segment.Header{Flags: segment.SYN | segment.ACK, Ack: ack}
		h.Negotiate(&core.OptionInput{Header: synAck}, new(core.Terms))
		if _, sent, _ := dial(o, time.Second, "10.0.0.1:80"); (len(sent) == 0) != paused {
			t.Errorf("after an ACK of %d the next SYN has %v", ack, sent)
		}
	}
}

func TestCookieIsGoodForOneAddressAndKey(t *testing.T) {
	keyed := Settings{Key: bytes.Repeat([]byte{7}, 16)}
	for what, c := range map[string]struct {
		first, second Settings
		client        string
		secret        byte
		good          bool
	}{
		"another port":        {client: "10.0.0.1:2", good: true},
		"another address":     {client: "10.0.0.2:1"},
		"restart":             {client: "10.0.0.1:1", secret: 1},
		"restart, with a key": {first: keyed, second: keyed, client: "10.0.0.1:1", secret: 1, good: true},
		"another key":         {first: keyed, second: Settings{Key: make([]byte, 16)}, client: "10.0.0.1:1"},
	} {
		_, cookie, early := hear(mustNew(t, c.first), 0, "10.0.0.1:1", 0, request)
		if len(cookie) != frameLen+cookieLen || early {
			t.Fatalf("%s: a request got %v; data taken: %t", what, cookie, early)
		}
		_, fresh, early := hear(mustNew(t, c.second), 0, c.client, c.secret, cookie)
		if early != c.good || (len(fresh) == 0) != c.good {
			t.Errorf("%s: answered %v; data taken: %t", what, fresh, early)
		}
	}
	if _, answer, early := hear(mustNew(t, Settings{}), 0, "10.0.0.1:1", 0, nil); answer != nil || early {
		t.Errorf("a plain SYN got %v; data taken: %t", answer, early)
	}
}

func TestCookieIsRenewedAndThenExpires(t *testing.T) {
	const client = "10.0.0.1:1"
	o := mustNew(t, Settings{})
	_, cookie, _ := hear(o, time.Hour, client, 0, request)
	for _, c := range []struct {
		now            core.Time
		taken, renewed bool
	}{
		{11 * time.Hour, true, false},
		{23 * time.Hour, true, true},
		{25 * time.Hour, false, true},
		{1000 * time.Hour, false, true},
	} {
		h, fresh, taken := hear(o, c.now, client, 0, cookie)
		if taken != c.taken || (len(fresh) > 0) != c.renewed {
			t.Errorf("at %v: answered %v; data taken: %t", c.now, fresh, taken)
		}
		if later := h.Write(room(), &core.OptionOutput{Flags: segment.ACK}); len(later) > 0 {
			t.Errorf("at %v: a segment after the SYN-ACK has %v", c.now, later)
		}
		if _, _, taken := hear(o, c.now, client, 0, fresh); taken != c.renewed {
			t.Errorf("at %v: the new cookie's data taken: %t", c.now, taken)
		}
	}
}

func TestPendingRequestsAreBounded(t *testing.T) {
	o := mustNew(t, Settings{MaxPending: 1})
	_, cookie, _ := hear(o, 0, "10.0.0.1:1", 0, request)
	expect := func(now core.Time, want bool, when string) core.OptionHandler {
		t.Helper()
		h, _, early := hear(o, now, "10.0.0.1:1", 0, cookie)
		if early != want {
			t.Fatalf("%s, data taken: %t", when, early)
		}
		return h
	}
	h := expect(0, true, "at first")
	expect(0, false, "at the limit").(core.Releaser).Release()
	h.Read(&core.OptionInput{}, nil)
	expect(0, false, "after a stray segment")
	h.Read(&core.OptionInput{Acceptable: true}, nil)
	next := expect(0, true, "after the handshake")
	h.(core.Releaser).Release()
	expect(0, false, "after the established connection has closed")
	next.Read(&core.OptionInput{Now: time.Second, Header: segment.Header{Flags: segment.RST}}, nil)
	next.(core.Releaser).Release()
	expect(time.Minute, false, "soon after a reset")
	expect(2*time.Minute, true, "long after a reset")
}

func TestSettings(t *testing.T) {
	if _, err := New(Settings{Key: make([]byte, 15)}); err == nil {
		t.Error("a short key passes")
	}
	for _, active := range []bool{false, true} {
		o := mustNew(t, Settings{NoClient: active, NoServer: !active})
		if o.NewHandler(core.ConnInfo{Active: active}) != nil || o.NewHandler(core.ConnInfo{Active: !active}) == nil {
			t.Errorf("with client off %t and server off %t, the wrong end has the option", active, !active)
		}
	}
}
