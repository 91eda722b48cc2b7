package stack_test

import (
	"bytes"
	"crypto/rand"
	"errors"
	"io"
	"runtime"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/drivers/pipe"
	"github.com/stackhost/stackhost/stack"
)

// hooked calls before ahead of each Write, and fails with its error.
type hooked struct {
	drivers.Driver
	before func() error
}

func (h hooked) Write(batch []drivers.Packet) (int, error) {
	if err := h.before(); err != nil {
		return 0, err
	}
	return h.Driver.Write(batch)
}

func TestOneLinksWriteHoldsUpNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slow, slowFar, _ := pipe.New(pipe.Settings{})
		quick, quickFar, _ := pipe.New(pipe.Settings{})
		var stuck atomic.Bool
		free := make(chan struct{})
		slow = hooked{slow, func() error {
			if stuck.Load() {
				<-free
			}
			return nil
		}}
		a := must(stack.New(stack.Config{Links: append(link(slow, "10.0.0.1/24"), link(quick, "10.0.1.1/24")...)}))
		defer a.Close()
		farLinks := append(link(slowFar, "10.0.0.2/24"), link(quickFar, "10.0.1.2/24")...)
		b := must(stack.New(stack.Config{Links: farLinks}))
		defer b.Close()
		first, firstPeer := connect(t, a, b, "10.0.0.2")
		second, secondPeer := connect(t, a, b, "10.0.0.2")
		other, otherPeer := connect(t, a, b, "10.0.1.2")
		synctest.Wait()

		stuck.Store(true)
		go func() { must(first.Write([]byte("1"))) }()
		synctest.Wait()
		must(second.Write([]byte("2"))) // it joins the next batch
		must(other.Write([]byte("3")))
		got := make([]byte, 3)
		must(otherPeer.Read(got[2:]))
		close(free)
		must(firstPeer.Read(got))
		must(secondPeer.Read(got[1:]))
		if string(got) != "123" {
			t.Errorf("got %q", got)
		}
	})
}

func TestFullAndFailingLinkLosesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far, _ := pipe.New(pipe.Settings{Queue: 64})
		var writes atomic.Int32
		near = hooked{near, func() error {
			if n := writes.Add(1); n > 30 && n <= 80 && n%5 != 0 {
				return syscall.ENOBUFS
			}
			return nil
		}}
		a := must(stack.New(stack.Config{Links: link(near, "10.0.0.1/24")}))
		defer a.Close()
		b := must(stack.New(stack.Config{Links: link(far, "10.0.0.2/24")}))
		defer b.Close()
		var wg sync.WaitGroup
		for range 4 {
			client, server := connect(t, a, b, "10.0.0.2")
			data := make([]byte, 1<<20)
			_, _ = rand.Read(data)
			wg.Go(func() {
				must(client.Write(data))
				client.Close()
			})
			wg.Go(func() {
				if !bytes.Equal(must(io.ReadAll(server)), data) {
					t.Error("the bytes differ")
				}
			})
		}
		wg.Wait()
		time.Sleep(time.Second)
		if s := a.Stats(); len(s.Drops) != 0 || s.Timeouts != 0 || s.Links[0].WriteErrors == 0 {
			t.Errorf("got %+v", s)
		}
	})
}

// stall holds up the next Write of a driver, once it is armed.
type stall struct {
	armed   atomic.Bool
	entered chan struct{}
	result  chan error
}

func newStall(d drivers.Driver) (*stall, drivers.Driver) {
	s := &stall{entered: make(chan struct{}), result: make(chan error)}
	return s, hooked{d, func() error {
		if !s.armed.Swap(false) {
			return nil
		}
		close(s.entered)
		return <-s.result
	}}
}

// A call that is about to wait writes what others have left, so it must also see
// to a link that refuses it.
func TestLinkGoesOnAfterRefusingAnAccept(t *testing.T) {
	for _, refusal := range []error{drivers.ErrFull, syscall.ENOBUFS} {
		synctest.Test(t, func(t *testing.T) {
			near0, far0, _ := pipe.New(pipe.Settings{})
			near1, far1, _ := pipe.New(pipe.Settings{})
			first, near0 := newStall(near0)
			second, near1 := newStall(near1)
			a := must(stack.New(stack.Config{Links: append(link(near0, "10.0.0.1/24"), link(near1, "10.0.1.1/24")...)}))
			defer a.Close()
			b := must(stack.New(stack.Config{Links: append(link(far0, "10.0.0.2/24"), link(far1, "10.0.1.2/24")...)}))
			defer b.Close()
			closing := must(a.Listen("tcp", ":1"))
			open := must(a.Listen("tcp", ":2"))
			must(b.DialContext(t.Context(), "tcp", "10.0.0.1:1"))
			peer := must(b.DialContext(t.Context(), "tcp", "10.0.1.1:1"))
			time.Sleep(time.Minute)

			first.armed.Store(true)
			second.armed.Store(true)
			go closing.Close() // a reset for each link
			<-first.entered
			go func() { must(open.Accept()) }()
			<-second.entered
			first.result <- nil
			must(b.DialContext(t.Context(), "tcp", "10.0.0.1:2"))
			time.Sleep(time.Minute) // no timer is left to come to the rescue
			second.result <- refusal

			_ = peer.SetReadDeadline(time.Now().Add(time.Hour))
			if _, err := peer.Read(make([]byte, 1)); !errors.Is(err, syscall.ECONNRESET) {
				t.Errorf("after %q: %v", refusal, err)
			}
		})
	}
}

func TestSlowWriteToALinkPinsLittleMemory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far, _ := pipe.New(pipe.Settings{})
		stall, near := newStall(near)
		a := must(stack.New(stack.Config{Links: link(near, "10.0.0.1/24")}))
		defer a.Close()
		b := must(stack.New(stack.Config{Links: link(far, "10.0.0.2/24")}))
		defer b.Close()
		other, _ := connect(t, a, b, "10.0.0.2")
		client, server := connect(t, a, a, "127.0.0.1")
		synctest.Wait()
		stall.armed.Store(true)
		go func() { must(other.Write([]byte("1"))) }()
		<-stall.entered
		defer close(stall.result)

		heap := func() int64 {
			var m runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&m)
			return int64(m.HeapAlloc)
		}
		before := heap()
		buffer := make([]byte, 64<<10)
		for range 1024 {
			must(client.Write(buffer))
			must(io.ReadFull(server, buffer))
		}
		if grown := heap() - before; grown > 32<<20 {
			t.Errorf("the heap grew by %d MiB", grown>>20)
		}
	})
}
