package stack

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/drivers/impair"
	"github.com/stackhost/stackhost/drivers/pipe"
	"github.com/stackhost/stackhost/plugins/options/fastopen"
)

// These tests are inside the package, as a resolver orders addresses by the machine's routes.

// racetrack is two stacks with a link for each IP version. The server has 10.0.0.2
// and fd00::2, and listens on port 80. The other addresses on the links are silent.
type racetrack struct {
	t              *testing.T
	client, server *Stack
	listener       *Listener
}

func (r *racetrack) check(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

// onRacetrack runs test in virtual time, with these round trips.
func onRacetrack(t *testing.T, rtt4, rtt6 time.Duration, test func(*testing.T, *racetrack)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		r := &racetrack{t: t}
		var ours, theirs []Link
		for format, rtt := range map[string]time.Duration{"10.0.0.%d/24": rtt4, "fd00::%d/64": rtt6} {
			x, y, err := pipe.New(pipe.Settings{})
			r.check(err)
			slow, err := impair.Wrap(x, impair.Settings{Delay: rtt / 2})
			r.check(err)
			at := func(i int) []netip.Prefix { return []netip.Prefix{netip.MustParsePrefix(fmt.Sprintf(format, i))} }
			ours = append(ours, Link{Driver: slow, Addresses: at(1)})
			theirs = append(theirs, Link{Driver: y, Addresses: at(2)})
		}
		start := func(links []Link) *Stack {
			s, err := New(Config{Links: links})
			r.check(err)
			t.Cleanup(func() { s.Close() })
			return s
		}
		r.client = start(ours)
		r.server = start(theirs)
		var err error
		r.listener, err = ListenConfig{}.Listen(r.server, "tcp", ":80")
		r.check(err)
		test(t, r)
	})
}

func (r *racetrack) dial(ctx context.Context, d Dialer, addresses ...string) (*Conn, time.Duration, error) {
	var remotes []netip.AddrPort
	for _, a := range addresses {
		remotes = append(remotes, netip.MustParseAddrPort(a))
	}
	start := time.Now()
	c, err := d.race(ctx, r.client, "tcp", remotes)
	return c, time.Since(start).Round(time.Millisecond), err
}

// wantWinner dials, and checks who wins and when, and that no loser is left.
func (r *racetrack) wantWinner(d Dialer, addresses []string, winner string, after time.Duration) *Conn {
	r.t.Helper()
	before := r.client.Stats().Conns
	c, took, err := r.dial(r.t.Context(), d, addresses...)
	r.check(err)
	if c.RemoteAddr().String() != winner || took != after {
		r.t.Errorf("%v: reached %v after %v, want %s after %v", addresses, c.RemoteAddr(), took, winner, after)
	}
	if n := r.client.Stats().Conns - before; n != 1 {
		r.t.Errorf("%v: the dial left %d connections", addresses, n)
	}
	return c
}

// received returns what the server can read from each connection within a while.
func (r *racetrack) received() (texts []string) {
	for {
		r.check(r.listener.SetDeadline(time.Now().Add(5 * time.Second)))
		c, err := r.listener.Accept()
		if err != nil {
			return texts
		}
		r.check(c.SetDeadline(time.Now().Add(time.Minute)))
		text, _ := io.ReadAll(c) // until the deadline or a reset
		texts = append(texts, string(text))
	}
}

const (
	live4   = "10.0.0.2:80"
	live6   = "[fd00::2]:80"
	silent4 = "10.0.0.9:80"
	silent6 = "[fd00::9]:80"
	closed6 = "[fd00::2]:81"

	ms = time.Millisecond
)

func TestAddressesAreRaced(t *testing.T) {
	for _, c := range []struct {
		why       string
		addresses []string
		winner    string
		after     time.Duration
	}{
		{"the first answers", []string{live6, live4}, live6, 40 * ms},
		{"IPv6 is silent", []string{silent6, live4}, live4, 270 * ms},
		{"IPv4 is silent", []string{silent4, live6}, live6, 290 * ms},
		{"one version", []string{silent4, live4}, live4, 270 * ms},
		{"versions take turns", []string{silent6, "[fd00::8]:80", "[fd00::7]:80", live4}, live4, 270 * ms},
		{"the third answers", []string{silent6, live6, silent4}, live6, 540 * ms},
		{"a refusal", []string{closed6, live4}, live4, 60 * ms},
		{"a refusal beside silence", []string{silent4, closed6, live4}, live4, 310 * ms},
		{"no route", []string{"[fd99::1]:80", live4}, live4, 20 * ms},
	} {
		t.Run(c.why, func(t *testing.T) {
			onRacetrack(t, 20*ms, 40*ms, func(_ *testing.T, r *racetrack) {
				r.wantWinner(Dialer{}, c.addresses, c.winner, c.after)
			})
		})
	}
}

func TestRacedDialDeliversItsDataOnce(t *testing.T) {
	// The IPv4 handshake ends after 350 ms: after the IPv6 one, together with it, or before.
	for _, rtt6 := range []time.Duration{300 * ms, 350 * ms, 400 * ms} {
		for _, data := range [][]byte{[]byte("once"), bytes.Repeat([]byte("once"), 200000)} {
			onRacetrack(t, 100*ms, rtt6, func(t *testing.T, r *racetrack) {
				texts := make(chan []string)
				go func() { texts <- r.received() }()
				_, _, err := r.dial(t.Context(), Dialer{Data: data}, live6, live4)
				r.check(err)
				var all string
				for _, text := range <-texts {
					all += text
				}
				if all != string(data) {
					t.Errorf("with %v over IPv6, the server got %d bytes of %d", rtt6, len(all), len(data))
				}
			})
		}
	}
}

func TestRacedDialKeepsFastOpen(t *testing.T) {
	onRacetrack(t, 20*ms, 600*ms, func(t *testing.T, r *racetrack) {
		withFastOpen := func(s *Stack) *TCP {
			option, err := fastopen.New(fastopen.Settings{})
			r.check(err)
			tcp := s.TCP()
			tcp.Options = append(tcp.Options[:len(tcp.Options):len(tcp.Options)], option)
			return &tcp
		}
		r.check(r.listener.SetTCP(withFastOpen(r.server)))
		d := Dialer{TCP: withFastOpen(r.client)}
		r.wantWinner(d, []string{live6}, live6, 600*ms) // for a cookie
		r.received()

		d.Data = []byte("early")
		c := r.wantWinner(d, []string{live6, live4}, live6, 600*ms)
		if sent := c.Status().BytesSent; sent != int64(len(d.Data)) {
			t.Errorf("the SYN carried %d bytes", sent)
		}
		if texts := r.received(); len(texts) != 1 || texts[0] != "early" {
			t.Errorf("the server got %q", texts)
		}

		// A listener whose backlog is full is silent.
		r.check(r.listener.Close())
		_, err := ListenConfig{Backlog: 1}.Listen(r.server, "tcp6", ":80")
		r.check(err)
		_, err = ListenConfig{}.Listen(r.server, "tcp4", ":80")
		r.check(err)
		r.wantWinner(Dialer{}, []string{live6}, live6, 600*ms)
		time.Sleep(time.Second)
		r.wantWinner(d, []string{live6, live4}, live4, 1020*ms)
	})
}

func TestRacedDialKeepsItsLocalPort(t *testing.T) {
	onRacetrack(t, 20*ms, 20*ms, func(t *testing.T, r *racetrack) {
		d := Dialer{LocalAddr: netip.AddrPortFrom(netip.Addr{}, 4000)}
		c := r.wantWinner(d, []string{silent6, silent4, silent4, live4}, live4, 520*ms)
		d.LocalAddr = netip.MustParseAddrPort("10.0.0.1:4001")
		other := r.wantWinner(d, []string{live6, live4}, live4, 20*ms)
		if got := fmt.Sprint(c.LocalAddr(), other.LocalAddr()); got != "10.0.0.1:4000 10.0.0.1:4001" {
			t.Errorf("connected from %s", got)
		}
	})
}

func TestRacedDialReportsAsOne(t *testing.T) {
	onRacetrack(t, 20*ms, 20*ms, func(t *testing.T, r *racetrack) {
		reports := make(chan Report, 100)
		count := func(addresses ...string) (n int) {
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			_, _, _ = r.dial(ctx, Dialer{Reports: reports}, addresses...)
			for ; len(reports) > 0; n++ {
				<-reports
			}
			return n
		}
		if one, two := count(silent6), count(silent6, silent4); one == 0 || two != one {
			t.Errorf("%d reports of one silent address, and %d of two", one, two)
		}

		r.wantWinner(Dialer{Reports: reports}, []string{silent6, live4}, live4, 270*ms)
		server, err := r.listener.AcceptTCP()
		r.check(err)
		_, err = server.Send([]byte("!"), core.Urgent)
		r.check(err)
		if got := (<-reports).What; got != core.ReportUrgent {
			t.Errorf("the winner reported %v", got)
		}
	})
}

func TestFailedRaceLeavesNothing(t *testing.T) {
	onRacetrack(t, 20*ms, 20*ms, func(t *testing.T, r *racetrack) {
		d := Dialer{Data: []byte("lost")}
		wantFailure := func(ctx context.Context, want error, addresses ...string) {
			t.Helper()
			_, _, err := r.dial(ctx, d, addresses...)
			op, ok := errors.AsType[*net.OpError](err)
			if !ok || !errors.Is(err, want) || op.Addr.String() != addresses[0] {
				t.Errorf("got %v, want %v for %s", err, want, addresses[0])
			}
			if s := r.client.Stats(); s.Conns != 0 || s.Memory != 0 {
				t.Errorf("after %v there are %d connections with %d bytes", err, s.Conns, s.Memory)
			}
		}
		wantFailure(t.Context(), syscall.ECONNREFUSED, closed6, silent4)
		wantFailure(t.Context(), syscall.ETIMEDOUT, silent6, silent4)

		var many []string
		for i := range 100 {
			many = append(many, fmt.Sprintf("10.0.0.%d:80", 100+i))
		}
		ctx, cancel := context.WithCancel(t.Context())
		time.AfterFunc(time.Minute, func() {
			if n := r.client.Stats().Conns; n != 16 {
				t.Errorf("%d attempts are under way", n)
			}
			cancel()
		})
		wantFailure(ctx, context.Canceled, many...)

		time.AfterFunc(time.Second, func() { r.client.Close() })
		wantFailure(t.Context(), net.ErrClosed, silent6, silent4)
	})
}

func TestDialKeepsWhatCameBeforeAReset(t *testing.T) {
	for _, size := range []int{0, 10, 4 << 20} {
		onRacetrack(t, 0, 0, func(t *testing.T, r *racetrack) {
			go func() {
				if c, err := r.listener.AcceptTCP(); err == nil {
					_, _ = io.WriteString(c, "last words") // the reader would miss it
					_ = c.Abort()
				}
			}()
			c, err := Dialer{Data: make([]byte, size)}.DialContext(t.Context(), r.client, "tcp", live4)
			r.check(err)
			if got, err := io.ReadAll(c); string(got) != "last words" || !errors.Is(err, syscall.ECONNRESET) {
				t.Errorf("with %d bytes of Data: read %q, %v", size, got, err)
			}
		})
	}
}
