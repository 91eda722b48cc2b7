package stack_test

import (
	"context"
	"errors"
	"io"
	"net"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/drivers/pipe"
	"github.com/stackhost/stackhost/stack"
)

func TestCloseEndsBlockedCalls(t *testing.T) {
	synctest.Test(t, func(t *testing.T) { // which also fails if a goroutine is left
		a, b := newPair(t, pipe.Settings{}, stack.TCP{})
		c, peer := connect(t, a, b, "10.0.0.2")
		l := must(a.Listen("tcp", ":80"))
		calls := map[string]func() error{
			"Read":   func() error { _, err := c.Read(make([]byte, 1)); return err },
			"Write":  func() error { _, err := c.Write(make([]byte, 10<<20)); return err },
			"Accept": func() error { _, err := l.Accept(); return err },
			"Dial":   func() error { _, err := a.DialContext(t.Context(), "tcp", "10.0.0.9:80"); return err },
		}
		check := func(name string) {
			if err := calls[name](); !errors.Is(err, net.ErrClosed) {
				t.Errorf("%s: %v", name, err)
			}
		}
		for name := range calls {
			go check(name)
		}
		time.Sleep(time.Second)
		if err := errors.Join(a.Close(), a.Close(), a.Err()); err != nil {
			t.Error(err)
		}
		synctest.Wait()
		for name := range calls {
			check(name)
		}
		if _, err := io.Copy(io.Discard, peer); !errors.Is(err, syscall.ECONNRESET) {
			t.Errorf("the peer got %v", err)
		}
	})
}

func TestShutdownDeliversWhatWasWritten(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := newPair(t, pipe.Settings{}, stack.TCP{})
		c, peer := connect(t, a, b, "10.0.0.2")
		must(c.Write(make([]byte, 200_000)))
		c.Close()
		go func() {
			time.Sleep(time.Second)
			if n, err := io.Copy(io.Discard, peer); n != 200_000 || err != nil {
				t.Errorf("read %d, %v", n, err)
			}
			peer.Close()
		}()
		if err := a.Shutdown(t.Context()); err != nil {
			t.Error(err)
		}
	})
}

func TestShutdownGivesUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := newPair(t, pipe.Settings{}, stack.TCP{})
		connect(t, a, b, "10.0.0.2")
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if err := a.Shutdown(ctx); !errors.Is(err, context.DeadlineExceeded) {
			t.Error(err)
		}
	})
}

func TestFailedLinkStopsTheStack(t *testing.T) {
	d := must(pipe.Open(pipe.Settings{}))
	s := must(stack.New(stack.Config{Links: []stack.Link{{Name: "wire", Driver: d}}}))
	defer s.Close()
	d.Close()
	<-s.Done()
	if !strings.HasPrefix(s.Err().Error(), "link wire: ") {
		t.Error(s.Err())
	}
}

func TestBadConfigClosesTheDrivers(t *testing.T) {
	d := must(pipe.Open(pipe.Settings{}))
	_, err := stack.New(stack.Config{Links: link(d), TCP: stack.TCP{DSCP: 99}, Limits: stack.Limits{Backlog: -1}})
	if err == nil || !strings.Contains(err.Error(), "DSCP") || !strings.Contains(err.Error(), "Backlog") {
		t.Errorf("got %v, want both mistakes", err)
	}
	if _, err := d.Read(make([]drivers.Packet, 1)); !errors.Is(err, net.ErrClosed) {
		t.Errorf("the driver is still open: %v", err)
	}
}

func TestAddresses(t *testing.T) {
	a, _ := newPair(t, pipe.Settings{}, stack.TCP{})
	must(a.Listen("tcp", ":80"))
	must(a.Listen("tcp4", ":81"))
	for _, c := range []struct{ network, address, want string }{
		{"tcp", "localhost:80", "127.0.0.1:80"},
		{"tcp6", "localhost:http", "[::1]:80"},
		{"tcp", ":81", "127.0.0.1:81"},
		{"tcp", "[::ffff:10.0.0.1]:80", "10.0.0.1:80"},
		{"tcp", "[fd00::1]:81", "connection refused"},
		{"tcp4", "[fd00::1]:80", "no suitable address"},
		{"udp", "10.0.0.1:80", "unknown network"},
		{"tcp", "10.0.0.1", "missing port"},
		{"tcp", "10.0.0.1:70000", "invalid port"},
		{"tcp", "name.invalid:80", "Resolver"},
		{"tcp", "10.1.0.1:80", "unreachable"},
		{"tcp", "10.0.0.255:80", "unreachable"},
	} {
		var got string
		if conn, err := a.DialContext(t.Context(), c.network, c.address); err != nil {
			got = err.Error()
		} else {
			got = conn.RemoteAddr().String()
		}
		if !strings.Contains(got, c.want) {
			t.Errorf("%s %s: got %q, want %q", c.network, c.address, got, c.want)
		}
	}
	if _, err := a.Listen("tcp6", "[fd00::1]:80"); !errors.Is(err, syscall.EADDRINUSE) {
		t.Errorf("a port in use: %v", err)
	}
}

func TestDialFollowsItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, _ := newPair(t, pipe.Settings{}, stack.TCP{})
		ctx, cancel := context.WithTimeout(t.Context(), 5*time.Second)
		defer cancel()
		_, err := a.DialContext(ctx, "tcp", "10.0.0.9:80")
		if ne, ok := errors.AsType[net.Error](err); !ok || !ne.Timeout() || !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %v", err)
		}
		if n := a.Stats().Conns; n != 0 {
			t.Errorf("%d connections are left", n)
		}
	})
}

func TestDialerWritesItsDataFirst(t *testing.T) {
	a, b := newPair(t, pipe.Settings{}, stack.TCP{SendBuffer: 10_000})
	l := must(b.Listen("tcp", ":80"))
	go func() {
		must(stack.Dialer{Data: make([]byte, 50_000)}.DialContext(t.Context(), a, "tcp", "10.0.0.2:80")).Close()
	}()
	if n, err := io.Copy(io.Discard, must(l.Accept())); n != 50_000 || err != nil {
		t.Errorf("read %d, %v", n, err)
	}
}

func TestAcceptDeadline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, _ := newPair(t, pipe.Settings{}, stack.TCP{})
		l := must(stack.ListenConfig{}.Listen(a, "tcp", ":80"))
		start := time.Now()
		_ = l.SetDeadline(start.Add(time.Minute))
		_, err := l.Accept()
		if ne, ok := errors.AsType[net.Error](err); !ok || !ne.Timeout() || time.Since(start) != time.Minute {
			t.Errorf("after %v: %v", time.Since(start), err)
		}
	})
}
