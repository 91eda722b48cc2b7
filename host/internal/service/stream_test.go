package service

import (
	"bytes"
	"errors"
	"io"
	"log/slog"
	"math/rand/v2"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var silent = slog.New(slog.DiscardHandler)

// serve runs s on the kernel's loopback and returns its address.
func serve(t *testing.T, s Service) string {
	t.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	go s.Serve(l)
	t.Cleanup(func() { l.Close(); s.Close() })
	return l.Addr().String()
}

func dial(t *testing.T, s Service) *net.TCPConn {
	t.Helper()
	c, err := net.Dial("tcp", serve(t, s))
	check(t, err)
	t.Cleanup(func() { c.Close() })
	check(t, c.SetDeadline(time.Now().Add(time.Minute)))
	return c.(*net.TCPConn)
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// exchange sends data, half-closes, and returns all that comes back.
func exchange(t *testing.T, c *net.TCPConn, data []byte) []byte {
	t.Helper()
	sent := make(chan error)
	go func() {
		_, err := c.Write(data)
		sent <- errors.Join(err, c.CloseWrite())
	}()
	got, err := io.ReadAll(c)
	check(t, errors.Join(err, <-sent))
	return got
}

func TestEchoReturnsEverythingBeforeClosing(t *testing.T) {
	for _, size := range []int{0, 1, idleBuffer - 1, idleBuffer, idleBuffer + 1, bulkBuffer + idleBuffer, 8 << 20} {
		want := make([]byte, size)
		_, _ = rand.NewChaCha8([32]byte{}).Read(want)
		if got := exchange(t, dial(t, Echo(roomy(), silent)), want); !bytes.Equal(got, want) {
			t.Errorf("the echo of %d bytes differs; it has %d", size, len(got))
		}
	}
}

func TestDiscardSaysNothing(t *testing.T) {
	if got := exchange(t, dial(t, Discard(roomy(), silent)), make([]byte, 8<<20)); len(got) != 0 {
		t.Errorf("got %d bytes", len(got))
	}
}

// watchedConn records the size of the buffer that was last offered to Read.
type watchedConn struct {
	net.Conn
	offered atomic.Int64
}

func (c *watchedConn) Read(b []byte) (int, error) {
	c.offered.Store(int64(len(b)))
	return c.Conn.Read(b)
}

func TestLargeBufferIsHeldOnlyWhileDataIsPlentiful(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client, server := net.Pipe()
		defer client.Close()
		watched := &watchedConn{Conn: server}
		go func() { _ = pump(io.Discard, watched, roomy()) }()
		for _, step := range []struct {
			why         string
			send, waits int
			pause       time.Duration
		}{
			{why: "a small message", send: 10, waits: idleBuffer},
			{why: "a larger one", send: 1000, waits: mediumBuffer},
			{why: "a burst", send: 100000, waits: bulkBuffer},
			{why: "silence", send: 10, pause: lease, waits: idleBuffer},
			{why: "a burst that fills the buffer, and silence", send: idleBuffer + mediumBuffer, pause: 2 * lease,
				waits: idleBuffer},
			{why: "a burst after silence", send: 100000, waits: bulkBuffer},
		} {
			_, err := client.Write(make([]byte, step.send))
			check(t, err)
			time.Sleep(step.pause)
			synctest.Wait()
			if got := int(watched.offered.Load()); got != step.waits {
				t.Errorf("after %s it waits on %d bytes, want %d", step.why, got, step.waits)
			}
		}
	})
}

// wantLines checks that text is the start of RFC 864's endless pattern.
func wantLines(t *testing.T, text []byte) {
	t.Helper()
	const ring = " !\"#$%&'()*+,-./0123456789:;<=>?@ABCDEFGHIJKLMNOPQRSTUVWXYZ[\\]^_`abcdefghijklmnopqrstuvwxyz{|}~"
	var want strings.Builder
	for line := 0; want.Len() < len(text); line++ {
		want.WriteString((ring + ring)[line%len(ring):][:72] + "\r\n")
	}
	if !strings.HasPrefix(want.String(), string(text)) {
		t.Errorf("%d bytes that start with %.80q are not the pattern", len(text), text)
	}
}

func TestChargenDrainsInputAndOutlastsHalfClose(t *testing.T) {
	c := dial(t, Chargen(roomy(), silent))
	_, err := c.Write(make([]byte, 16<<20)) // more than the kernel buffers
	check(t, errors.Join(err, c.CloseWrite()))
	got := make([]byte, 16<<20)
	_, err = io.ReadFull(c, got)
	check(t, err)
	wantLines(t, got)
}

func TestCloseEndsConnections(t *testing.T) {
	s := Echo(roomy(), silent)
	c := dial(t, s)
	_, err := c.Write([]byte{1})
	check(t, err)
	_, err = c.Read(make([]byte, 1))
	check(t, errors.Join(err, s.Close()))
	if _, err := c.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("read after Close: %v, want EOF", err)
	}
}

// failingListener fails until a given time, and is closed from then on.
type failingListener struct {
	net.Listener
	until time.Time
	calls int
}

func (l *failingListener) Accept() (net.Conn, error) {
	l.calls++
	if l.calls > 1000 || time.Now().After(l.until) {
		return nil, net.ErrClosed
	}
	return nil, errors.New("too many open files")
}

func TestAcceptErrorsAreRetriedWithoutSpinning(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := &failingListener{until: time.Now().Add(10 * time.Second)}
		Echo(roomy(), silent).Serve(l)
		if l.calls < 10 || l.calls > 30 {
			t.Errorf("%d calls of Accept in 10 s", l.calls)
		}
	})
}
