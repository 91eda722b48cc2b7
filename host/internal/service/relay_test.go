package service

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"runtime"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stackhost/stackhost/stack"
)

// A side is a TCP with a loopback: the kernel's or a stack's.
type side struct {
	listen func(network, address string) (net.Listener, error)
	dial   func(ctx context.Context, network, address string) (net.Conn, error)
}

var kernelSide = side{net.Listen, new(net.Dialer).DialContext}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func stackSide(t testing.TB) side {
	s := must(stack.New(stack.Config{}))
	t.Cleanup(func() { s.Close() })
	return side{s.Listen, s.DialContext}
}

func (s side) dialer(ctx context.Context, address string) (net.Conn, error) {
	return s.dial(ctx, "tcp", address)
}

func (s side) listener(t testing.TB) net.Listener {
	l := must(s.listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { l.Close() })
	return l
}

func patient(t testing.TB, c net.Conn) net.Conn {
	t.Cleanup(func() { c.Close() })
	_ = c.SetDeadline(time.Now().Add(20 * time.Second))
	return c
}

// offer runs a service, and returns a function that connects to it.
func (s side) offer(t testing.TB, service Service) func() net.Conn {
	l := s.listener(t)
	go service.Serve(l)
	t.Cleanup(func() { service.Close() })
	return func() net.Conn { return patient(t, must(s.dialer(t.Context(), l.Addr().String()))) }
}

// forwarded returns once the service has both connections.
func forwarded(t testing.TB, near, far side) (client, server net.Conn, s Service) {
	return forwardedWith(t, near, far, patience)
}

func forwardedWith(t testing.TB, near, far side, patience time.Duration) (client, server net.Conn, s Service) {
	l := far.listener(t)
	dialled := make(chan struct{})
	s = Forward(l.Addr().String(), func(ctx context.Context, address string) (net.Conn, error) {
		defer close(dialled)
		return far.dialer(ctx, address)
	}, roomy(), silent)
	s.(*proxy).patience = patience
	client = near.offer(t, s)()
	server = patient(t, must(l.Accept()))
	<-dialled
	return client, server, s
}

// everyWay runs test with a and b as client and server, both ways round, and
// with the listener on either side.
func everyWay(t *testing.T, test func(t *testing.T, a, b net.Conn)) {
	for _, name := range []string{"stack client", "stack server", "kernel client", "kernel server"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			near := stackSide(t)
			far := kernelSide
			if name == "kernel client" || name == "stack server" {
				near, far = far, near
			}
			a, b, _ := forwardedWith(t, near, far, time.Second) // these run in real time
			if name == "stack server" || name == "kernel server" {
				a, b = b, a
			}
			test(t, a, b)
		})
	}
}

func halfClose(t *testing.T, c net.Conn) {
	t.Helper()
	check(t, c.(interface{ CloseWrite() error }).CloseWrite())
}

func wantReset(t *testing.T, err error) {
	t.Helper()
	if !errors.Is(err, syscall.ECONNRESET) && !errors.Is(err, syscall.EPIPE) {
		t.Errorf("got %v, want a reset", err)
	}
}

func wantAll(t *testing.T, c net.Conn, want []byte) {
	t.Helper()
	if got, err := io.ReadAll(c); err != nil || !bytes.Equal(got, want) {
		t.Fatalf("read %d bytes (%.20q), %v; want %d (%.20q)", len(got), got, err, len(want), want)
	}
}

// clog writes until nothing more is taken.
func clog(t *testing.T, c net.Conn) {
	t.Helper()
	for block := make([]byte, 256<<10); ; {
		check(t, c.SetWriteDeadline(time.Now().Add(200*time.Millisecond)))
		if _, err := c.Write(block); os.IsTimeout(err) {
			return
		} else if err != nil {
			t.Fatal(err)
		}
	}
}

// awaitReset neither reads nor writes, which would move the relay on.
func awaitReset(t *testing.T, e *end) {
	t.Helper()
	for limit := time.Now().Add(20 * time.Second); !e.broken(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(limit) {
			t.Fatal("no reset came")
		}
	}
}

func TestForwardCarriesBothWaysAcrossAHalfClose(t *testing.T) {
	data := make([]byte, 2<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	everyWay(t, func(t *testing.T, a, b net.Conn) {
		for _, way := range [][2]net.Conn{{a, b}, {b, a}} {
			go func() {
				_, _ = way[0].Write(data) // the reader would miss it
				_ = (&end{conn: way[0]}).closeWrite()
			}()
			wantAll(t, way[1], data)
		}
	})
}

func TestForwardWaitsForALateAnswer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client, server, _ := forwarded(t, stackSide(t), stackSide(t))
		check(t, errors.Join(client.SetDeadline(time.Time{}), server.SetDeadline(time.Time{})))
		halfClose(t, client)
		wantAll(t, server, nil)
		time.Sleep(120 * time.Second)
		must(io.WriteString(server, "at last"))
		server.Close()
		wantAll(t, client, []byte("at last"))
	})
}

func TestForwardPassesOnAResetAfterItsData(t *testing.T) {
	everyWay(t, func(t *testing.T, a, b net.Conn) {
		must(io.WriteString(a, "last words"))
		reset(a)
		got, err := io.ReadAll(b)
		wantReset(t, err)
		if string(got) != "last words" {
			t.Errorf("read %q", got)
		}
	})
}

func TestForwardPassesOnAResetWhileBlocked(t *testing.T) {
	for name, block := range map[string]func(t *testing.T, a, b net.Conn){
		"from it":     func(t *testing.T, a, _ net.Conn) { clog(t, a) },
		"to it":       func(t *testing.T, _, b net.Conn) { clog(t, b) },
		"half-closed": func(t *testing.T, a, b net.Conn) { halfClose(t, a); wantAll(t, b, nil) },
	} {
		t.Run(name, func(t *testing.T) {
			everyWay(t, func(t *testing.T, a, b net.Conn) {
				block(t, a, b)
				reset(a)
				awaitReset(t, &end{conn: b})
			})
		})
	}
}

func TestForwardResetsBothEndsWhenItCloses(t *testing.T) {
	client, server, s := forwarded(t, kernelSide, stackSide(t))
	must(io.WriteString(client, "x"))
	must(server.Read(make([]byte, 1)))
	check(t, s.Close())
	for _, c := range []net.Conn{client, server} {
		_, err := io.ReadAll(c)
		wantReset(t, err)
	}
}

func TestForwardResetsTheClientOfARefusedDial(t *testing.T) {
	for _, near := range []side{kernelSide, stackSide(t)} {
		l := near.listener(t)
		s := Forward("127.0.0.1:1", stackSide(t).dialer, roomy(), silent)
		defer s.Close()
		c := patient(t, must(near.dialer(t.Context(), l.Addr().String())))
		go s.Serve(l) // only now, lest the reset fail the dial
		_, err := io.ReadAll(c)
		wantReset(t, err)
	}
}

func TestSlowDialDelaysNoOneAndEndsWithItsClient(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		far := stackSide(t)
		l := far.listener(t)
		first := make(chan bool, 1)
		gaveUp := make(chan bool)
		first <- true
		dial := func(ctx context.Context, to string) (net.Conn, error) {
			select {
			case <-first:
				<-ctx.Done()
				close(gaveUp)
			default:
			}
			return far.dialer(ctx, to)
		}
		connect := stackSide(t).offer(t, Forward(l.Addr().String(), dial, roomy(), silent))
		slow := connect()
		synctest.Wait()
		quick := connect()
		must(l.Accept()).Close()
		wantAll(t, quick, nil)
		reset(slow)
		<-gaveUp
	})
}

func BenchmarkForward(b *testing.B) {
	client, server, _ := forwarded(b, stackSide(b), kernelSide)
	go func() {
		_, _ = io.CopyBuffer(struct{ io.Writer }{io.Discard}, struct{ io.Reader }{server}, make([]byte, 256<<10))
	}()
	block := make([]byte, 128<<10)
	b.SetBytes(int64(len(block)))
	for b.Loop() {
		must(client.Write(block))
	}
}

// BenchmarkIdleForward counts all four ends of each connection, on stacks.
func BenchmarkIdleForward(b *testing.B) {
	const conns = 2000
	inUse := func() float64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return float64(m.HeapAlloc + m.StackInuse)
	}
	for b.Loop() {
		far := stackSide(b)
		l := far.listener(b)
		connect := stackSide(b).offer(b, Forward(l.Addr().String(), far.dialer, roomy(), silent))
		before := inUse()
		for range conns {
			must(io.WriteString(connect(), "x"))
			must(patient(b, must(l.Accept())).Read(make([]byte, 1)))
		}
		b.ReportMetric((inUse()-before)/conns, "bytes/conn")
	}
}
