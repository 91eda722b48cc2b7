package stack_test

import (
	"bytes"
	"crypto/rand"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/net/nettest"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/drivers/pipe"
	"github.com/stackhost/stackhost/plugins/congestion/newreno"
	"github.com/stackhost/stackhost/stack"
)

func TestConnIsANetConn(t *testing.T) {
	for name, c := range map[string]struct {
		wire pipe.Settings
		host string
	}{
		"plain":       {pipe.Settings{}, "10.0.0.2"},
		"offload":     {pipe.Settings{Offload: true}, "[fd00::2]"},
		"short queue": {pipe.Settings{Queue: 4}, "10.0.0.2"},
		"loopback":    {pipe.Settings{}, "127.0.0.1"},
	} {
		t.Run(name, func(t *testing.T) {
			nettest.TestConn(t, func() (net.Conn, net.Conn, func(), error) {
				a, b := newPair(t, c.wire, stack.TCP{})
				if name == "loopback" {
					b = a
				}
				client, server := connect(t, a, b, c.host)
				return client, server, func() { a.Close(); b.Close() }, nil
			})
		})
	}
}

func TestHTTPSWorksUnchanged(t *testing.T) {
	a, b := newPair(t, pipe.Settings{Offload: true}, stack.TCP{})
	server := &httptest.Server{Listener: must(b.Listen("tcp", "10.0.0.2:443")), EnableHTTP2: true, Config: &http.Server{
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			_, _ = w.Write(must(io.ReadAll(r.Body)))
		}),
	}}
	server.StartTLS()
	defer server.Close()
	transport := server.Client().Transport.(*http.Transport)
	transport.DialContext = a.DialContext
	transport.TLSClientConfig.ServerName = "example.com"

	sent := make([]byte, 3<<20)
	_, _ = rand.Read(sent)
	response, err := server.Client().Post(server.URL, "", bytes.NewReader(sent))
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if got := must(io.ReadAll(response.Body)); !bytes.Equal(got, sent) || response.ProtoMajor != 2 {
		t.Errorf("%d of %d bytes came back over %s", len(got), len(sent), response.Proto)
	}
}

func TestAnswerComesLongAfterCloseWrite(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client, server := newConns(t, stack.TCP{})
		must(client.Write([]byte("question")))
		if err := client.CloseWrite(); err != nil {
			t.Fatal(err)
		}
		if _, err := client.Write([]byte("more")); !errors.Is(err, syscall.EPIPE) {
			t.Errorf("Write after CloseWrite: %v", err)
		}
		question := must(io.ReadAll(server))
		time.Sleep(120 * time.Second)
		must(server.Write(append(question, " answered"...)))
		server.Close()
		if got := string(must(io.ReadAll(client))); got != "question answered" {
			t.Errorf("got %q", got)
		}
	})
}

func TestAbortResetsThePeer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client, server := newConns(t, stack.TCP{})
		must(client.Write([]byte("first")))
		if err := client.Abort(); err != nil {
			t.Fatal(err)
		}
		got, err := io.ReadAll(server)
		op, ok := errors.AsType[*net.OpError](err)
		if string(got) != "first" || !ok || op.Op != "read" || !errors.Is(err, syscall.ECONNRESET) {
			t.Errorf("got %q, %v", got, err)
		}
		if err := client.Close(); !errors.Is(err, net.ErrClosed) {
			t.Errorf("Close after Abort: %v", err)
		}
	})
}

func TestConcurrentWritesStayWhole(t *testing.T) {
	const writers, size = 8, 300_000
	client, server := newConns(t, stack.TCP{SendBuffer: 20_000})
	var wg sync.WaitGroup
	for i := range writers {
		wg.Go(func() { must(client.Write(bytes.Repeat([]byte{byte(i)}, size))) })
	}
	for range writers {
		got := make([]byte, size)
		must(io.ReadFull(server, got))
		if bytes.Count(got, got[:1]) != size {
			t.Error("two writes are mixed")
		}
	}
	wg.Wait()
}

func TestWaitingReadTakesItsShareAndTheRestIsKept(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client, server := newConns(t, stack.TCP{})
		first := make([]byte, 4)
		go func() { must(server.Read(first)) }()
		synctest.Wait()
		must(client.Write([]byte("headtail")))
		client.Close()
		synctest.Wait()
		if rest := must(io.ReadAll(server)); string(first) != "head" || string(rest) != "tail" {
			t.Errorf("got %q and %q", first, rest)
		}
	})
}

func TestWriteThatTimesOutDeliversWhatItCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client, server := newConns(t, stack.TCP{})
		_ = client.SetWriteDeadline(time.Now().Add(time.Second))
		n, err := client.Write(make([]byte, 10<<20))
		if !errors.Is(err, os.ErrDeadlineExceeded) || n == 0 {
			t.Fatalf("wrote %d, %v", n, err)
		}
		client.Close()
		if got := must(io.Copy(io.Discard, server)); got != int64(n) {
			t.Errorf("read %d of %d", got, n)
		}
	})
}

// RFC 9293 §3.9.1.8, MUST-47, SHLD-20.
func TestNotify(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client, server := newConns(t, stack.TCP{})
		reports := make(chan stack.Report, 1)
		server.Notify(reports)
		must(client.Write([]byte("plain ")))
		must(client.Send([]byte("urgent"), core.Urgent))
		if r := <-reports; r.What != core.ReportUrgent || r.Status.Urgent != 12 {
			t.Errorf("got %+v", r)
		}
		server.Notify(nil)
		must(client.Send([]byte("again"), core.Urgent))
		synctest.Wait()
		if len(reports) != 0 {
			t.Error("a report came after Notify(nil)")
		}
	})
}

func TestDialerReportsAStalledHandshake(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, _ := newPair(t, pipe.Settings{}, stack.TCP{})
		reports := make(chan stack.Report, 1)
		start := time.Now()
		_, err := stack.Dialer{Reports: reports}.DialContext(t.Context(), a, "tcp", "10.0.0.9:80")
		if !errors.Is(err, syscall.ETIMEDOUT) || time.Since(start) != 3*time.Minute {
			t.Errorf("after %v: %v", time.Since(start), err)
		}
		if r := <-reports; r.What != core.ReportStalled || r.Status.Timeouts != 3 {
			t.Errorf("got %+v", r)
		}
	})
}

func TestSettingsOfALiveConnection(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client, server := newConns(t, stack.TCP{})
		if err := errors.Join(
			client.SetNoDelay(false),
			client.SetKeepAliveConfig(net.KeepAliveConfig{Enable: true, Idle: time.Minute, Count: -1}),
			client.Configure(func(tcp *stack.TCP) { tcp.DSCP = 46 }),
			client.SetCongestion(must(newreno.New(newreno.Settings{}))),
		); err != nil {
			t.Fatal(err)
		}
		if err := client.Configure(func(tcp *stack.TCP) { tcp.DSCP = 64 }); err == nil {
			t.Error("a DSCP of 64 was taken")
		}
		time.Sleep(time.Minute + time.Second) // only a keep-alive can carry the DSCP
		if got := server.Status().PeerDSCP; got != 46 {
			t.Errorf("the peer sees DSCP %d", got)
		}
		must(client.Write([]byte("a")))
		must(client.Write([]byte("b")))
		if s := client.Status(); s.Congestion != "newreno" || s.Unsent != 1 || server.Status().Congestion != "cubic" {
			t.Errorf("got %+v", s)
		}
	})
}

func TestCloseReadDiscards(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client, server := newConns(t, stack.TCP{})
		if err := server.CloseRead(); err != nil {
			t.Fatal(err)
		}
		must(client.Write(make([]byte, 2<<20))) // more than the buffers hold
		if n, err := server.Read(make([]byte, 1)); n != 0 || !errors.Is(err, io.EOF) {
			t.Errorf("read %d, %v", n, err)
		}
	})
}

func TestFlushDiscardsWhatTheWindowExcludes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client, server := newConns(t, stack.TCP{ReceiveBuffer: 4000})
		must(client.Write(make([]byte, 10_000)))
		time.Sleep(time.Second)
		discarded := must(client.Flush())
		client.Close()
		if got := must(io.Copy(io.Discard, server)); discarded != 6000 || got != 4000 {
			t.Errorf("discarded %d, delivered %d", discarded, got)
		}
	})
}
