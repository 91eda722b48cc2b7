package stack_test

import (
	"errors"
	"io"
	"net"
	"net/netip"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/drivers/direct"
	"github.com/stackhost/stackhost/drivers/pipe"
	"github.com/stackhost/stackhost/plugins/congestion/newreno"
	"github.com/stackhost/stackhost/stack"
)

// newGateway returns a client whose every route leads to a gateway that has no
// address, and whose packets the test moves itself.
func newGateway(t *testing.T, limits stack.Limits) (client, gateway *stack.Stack) {
	t.Helper()
	near, far, _ := pipe.New(pipe.Settings{})
	client = must(stack.New(stack.Config{
		Links:  link(near, "10.0.0.1/24", "fd00::1/64"),
		Routes: []stack.Route{{To: netip.MustParsePrefix("0.0.0.0/0")}, {To: netip.MustParsePrefix("::/0")}},
	}))
	out := direct.New(far.Info(), func(batch []drivers.Packet) error {
		_, err := far.Write(batch)
		return err
	})
	gateway = must(stack.New(stack.Config{Links: []stack.Link{{Driver: out, AnyAddress: true}}, Limits: limits}))
	go func() {
		for batch := []drivers.Packet{{Data: make([]byte, 1500)}}; ; {
			if n, err := far.Read(batch); err != nil || gateway.Input(0, batch[:n]) != nil {
				return
			}
		}
	}()
	t.Cleanup(func() { _ = errors.Join(client.Close(), gateway.Close(), far.Close()) })
	return client, gateway
}

func TestInterceptorDecidesBeforeTheSYNIsAnswered(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client, gateway := newGateway(t, stack.Limits{})
		must(gateway.Listen("tcp", ":80")) // only for the gateway's own addresses
		requests := must(gateway.Intercept(nil))
		seen := map[uint16]int{}
		go func() {
			for r, err := requests.Next(); err == nil; r, err = requests.Next() {
				time.Sleep(2500 * time.Millisecond) // the SYN is repeated meanwhile
				seen[r.Local.Port()]++
				switch {
				case r.Local.Port() == 25:
					r.Refuse()
				case r.Local.Port() == 23 && seen[23] == 1:
					r.Ignore()
				default:
					c := must(r.Accept(t.Context()))
					r.Refuse() // too late
					must(io.WriteString(c, c.LocalAddr().String()))
					c.Close()
				}
			}
		}()
		for address, wait := range map[string]time.Duration{
			"192.0.2.1:80": 2500, "[2001:db8::1]:443": 2500, "192.0.2.1:23": 5500, "192.0.2.1:25": 2500,
		} {
			start := time.Now()
			c, err := client.DialContext(t.Context(), "tcp", address)
			if took := time.Since(start); took != wait*time.Millisecond {
				t.Errorf("%s took %v", address, took)
			}
			if address == "192.0.2.1:25" {
				if !errors.Is(err, syscall.ECONNREFUSED) {
					t.Errorf("%s: %v", address, err)
				}
			} else if got := string(must(io.ReadAll(must(c, err)))); got != address {
				t.Errorf("%s was answered by %s", address, got)
			}
		}
		synctest.Wait()
		if seen[80] != 1 || gateway.Stats().HalfOpen != 0 {
			t.Errorf("requests %v, %+v", seen, gateway.Stats())
		}
	})
}

func TestUndecidedRequestsAreBoundedAndExpire(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client, gateway := newGateway(t, stack.Limits{HalfOpen: 2})
		requests := must(gateway.Intercept(nil))
		if _, err := gateway.Intercept(nil); !errors.Is(err, syscall.EADDRINUSE) {
			t.Errorf("a second interceptor: %v", err)
		}
		for range 5 {
			go client.DialContext(t.Context(), "tcp", "192.0.2.1:80") //nolint:errcheck // they time out
		}
		r := must(requests.Next())
		time.Sleep(time.Minute)
		if gateway.Stats().Conns != 2 {
			t.Errorf("got %+v", gateway.Stats())
		}
		time.Sleep(3 * time.Minute)
		if _, err := r.Accept(t.Context()); !errors.Is(err, syscall.ETIMEDOUT) || gateway.Stats().Conns != 0 {
			t.Errorf("%v, %+v", err, gateway.Stats())
		}
		requests.Close()
		if _, err := requests.Next(); !errors.Is(err, net.ErrClosed) {
			t.Error(err)
		}
	})
}

func TestConnsAndSetCongestion(t *testing.T) {
	a, b := newPair(t, pipe.Settings{}, stack.TCP{})
	first, _ := connect(t, a, b, "10.0.0.2")
	second, _ := connect(t, a, b, "[fd00::2]")
	conns := a.Conns()
	reno := must(newreno.New(newreno.Settings{}))
	if len(conns) != 2 || conns[0].Local.String() != first.LocalAddr().String() || conns[1].State != core.Established {
		t.Fatalf("got %+v", conns)
	}
	if err := a.SetCongestion(conns[1].ID, reno); err != nil ||
		second.Status().Congestion != "newreno" || first.Status().Congestion != "cubic" {
		t.Errorf("%v; the algorithms are %s and %s", err, first.Status().Congestion, second.Status().Congestion)
	}
	if a.SetCongestion(99, reno) == nil {
		t.Error("connection 99 was found")
	}
}
