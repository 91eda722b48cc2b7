package stack_test

import (
	"fmt"
	"io"
	"net"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stackhost/stackhost/drivers/pipe"
	"github.com/stackhost/stackhost/stack"
)

// echoCrowd opens n connections to b, where each has a goroutine that echoes.
func echoCrowd(t testing.TB, a, b *stack.Stack, n int) (clients []net.Conn) {
	var servers sync.WaitGroup
	t.Cleanup(func() {
		b.Close()
		servers.Wait()
	})
	l := must(b.Listen("tcp", ":7"))
	for range n {
		clients = append(clients, must(a.DialContext(t.Context(), "tcp", "10.0.0.2:7")))
		server := must(l.Accept())
		buffer := make([]byte, 64)
		servers.Go(func() {
			for {
				n, err := server.Read(buffer)
				if _, werr := server.Write(buffer[:n]); err != nil || werr != nil {
					return
				}
			}
		})
	}
	return clients
}

func TestCallsInACrowdNeedNoTimerToBeAnswered(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := newPair(t, pipe.Settings{}, stack.TCP{})
		clients := echoCrowd(t, a, b, 300)
		for _, exchanges := range []int{1, 20, 1} { // seldom used, busy, and seldom again
			start := time.Now()
			for i, c := range clients {
				for j := range exchanges {
					want := fmt.Sprint(i, " says ", j)
					must(io.WriteString(c, want))
					got := make([]byte, len(want))
					must(io.ReadFull(c, got))
					if string(got) != want {
						t.Fatalf("got %q, want %q", got, want)
					}
				}
			}
			if took := time.Since(start); took != 0 {
				t.Errorf("%d exchanges each took %v", exchanges, took)
			}
			time.Sleep(2 * time.Second)
		}
	})
}

func TestAnswerInACrowdLeavesBeforeAReset(t *testing.T) {
	for name, end := range map[string]func(*stack.Stack, *stack.Conn) error{
		"Close":       func(_ *stack.Stack, c *stack.Conn) error { return c.Close() },
		"Abort":       func(_ *stack.Stack, c *stack.Conn) error { return c.Abort() },
		"Stack.Close": func(s *stack.Stack, _ *stack.Conn) error { return s.Close() },
	} {
		synctest.Test(t, func(t *testing.T) {
			a, b := newPair(t, pipe.Settings{}, stack.TCP{})
			echoCrowd(t, a, b, 300)
			client, server := connect(t, a, b, "10.0.0.2")
			must(io.WriteString(client, "never read"))
			synctest.Wait()
			must(io.WriteString(server, "refused"))
			_ = end(b, server)
			if got, err := io.ReadAll(client); string(got) != "refused" {
				t.Errorf("%s: got %q, %v", name, got, err)
			}
		})
	}
}
