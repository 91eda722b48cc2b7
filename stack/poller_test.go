package stack_test

import (
	"bytes"
	"crypto/rand"
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/net/nettest"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/drivers/pipe"
	"github.com/stackhost/stackhost/stack"
)

// device is a [drivers.Poller] that behaves as TUN does: its peer has answered by
// the time that Write returns.
type device struct {
	deliver func([]drivers.Packet)
	polled  atomic.Int64

	mu              sync.Mutex
	arrived         sync.Cond
	inbox           []drivers.Packet
	waiting, closed bool
}

func newDevice() *device {
	d := new(device)
	d.arrived.L = &d.mu
	return d
}

func (*device) Info() drivers.Info {
	return drivers.Info{MTU: 1500, ChecksumOffload: true, SegmentOffload: true}
}

func (*device) WaitWritable() error { return nil }

func (d *device) Write(batch []drivers.Packet) (int, error) {
	var flat []drivers.Packet
	for _, p := range batch {
		p.Data = p.AppendTo(nil)
		p.Tail = nil
		flat = append(flat, p)
	}
	d.deliver(flat)
	return len(batch), nil
}

func (d *device) receive(batch []drivers.Packet) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.inbox = append(d.inbox, batch...)
	d.arrived.Signal()
}

func (d *device) take(batch []drivers.Packet) int {
	n := min(len(batch), len(d.inbox))
	for i, p := range d.inbox[:n] {
		p.Data = append(batch[i].Data[:0], p.Data...)
		batch[i] = p
	}
	d.inbox = d.inbox[n:]
	return n
}

func (d *device) Read(batch []drivers.Packet) (int, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for d.waiting = true; len(d.inbox) == 0; d.arrived.Wait() {
		if d.closed {
			return 0, net.ErrClosed
		}
	}
	d.waiting = false
	return d.take(batch), nil
}

func (d *device) Poll(batch []drivers.Packet) (n int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.waiting {
		n = d.take(batch)
	}
	d.polled.Add(int64(n))
	return n
}

func (d *device) Close() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.closed = true
	d.arrived.Signal()
	return nil
}

// newDevicePair is newPair over two devices, and also returns the first.
func newDevicePair(t *testing.T) (a, b *stack.Stack, near *device) {
	near = newDevice()
	far := newDevice()
	near.deliver, far.deliver = func(batch []drivers.Packet) { _ = b.Input(0, batch) }, near.receive
	a = must(stack.New(stack.Config{Links: link(near, "10.0.0.1/24")}))
	b = must(stack.New(stack.Config{Links: link(far, "10.0.0.2/24")}))
	t.Cleanup(func() {
		a.Close()
		b.Close()
	})
	return a, b, near
}

func TestConnOverAPollerIsANetConn(t *testing.T) {
	nettest.TestConn(t, func() (net.Conn, net.Conn, func(), error) {
		a, b, _ := newDevicePair(t)
		client, server := connect(t, a, b, "10.0.0.2")
		return client, server, func() { a.Close(); b.Close() }, nil
	})
}

func TestBufferIsTheCallersAgainAfterWrite(t *testing.T) {
	a, b, near := newDevicePair(t)
	var wg sync.WaitGroup
	for _, piece := range []int{40_000, 100_000, 256 << 10, 1 << 20} {
		client, server := connect(t, a, b, "10.0.0.2")
		data := make([]byte, 4<<20)
		_, _ = rand.Read(data)
		wg.Go(func() {
			for buffer, rest := make([]byte, piece), data; len(rest) > 0; clear(buffer) {
				rest = rest[must(client.Write(buffer[:copy(buffer, rest)])):]
			}
			client.Close()
		})
		wg.Go(func() {
			if !bytes.Equal(must(io.ReadAll(server)), data) {
				t.Errorf("the bytes differ with writes of %d", piece)
			}
		})
	}
	wg.Wait()
	if near.polled.Load() == 0 {
		t.Error("no Write took in its own ACKs")
	}
}

// Whatever ends a Write, the race detector must find no later use of its buffer.
func TestInterruptedWriteLetsGoOfItsBuffer(t *testing.T) {
	for name, interrupt := range map[string]func(*stack.Stack, *stack.Conn) error{
		"deadline":    func(_ *stack.Stack, c *stack.Conn) error { return c.SetWriteDeadline(time.Unix(1, 0)) },
		"close":       func(_ *stack.Stack, c *stack.Conn) error { return c.Close() },
		"abort":       func(_ *stack.Stack, c *stack.Conn) error { return c.Abort() },
		"stack close": func(s *stack.Stack, _ *stack.Conn) error { return s.Close() },
	} {
		for range 10 {
			a, b, _ := newDevicePair(t)
			client, server := connect(t, a, b, "10.0.0.2")
			ended := make(chan error)
			go func() {
				var err error
				for buffer := make([]byte, 100_000); err == nil; clear(buffer) {
					_, err = client.Write(buffer)
				}
				ended <- err
			}()
			must(io.CopyN(io.Discard, server, 1<<20))
			err := errors.Join(interrupt(a, client), <-ended)
			if !errors.Is(err, net.ErrClosed) && !errors.Is(err, os.ErrDeadlineExceeded) {
				t.Fatalf("%s: %v", name, err)
			}
		}
	}
}

// There are more waiting calls than wakers, so most lose theirs or get none.
func TestEveryWaitingReadIsWoken(t *testing.T) {
	a, b, _ := newDevicePair(t)
	var servers []*stack.Conn
	var echoes sync.WaitGroup
	for range 12 {
		client, server := connect(t, a, b, "10.0.0.2")
		servers = append(servers, server)
		echoes.Go(func() { _, _ = io.Copy(client, client) })
	}
	for i := range 3000 {
		server := servers[i/50%len(servers)]
		got := []byte{0}
		must(server.Write([]byte{byte(i)}))
		must(server.Read(got))
		if got[0] != byte(i) {
			t.Fatalf("exchange %d brought %d", i, got[0])
		}
	}
	a.Close()
	echoes.Wait()
}

func TestWriteInPlaceWaitsForNoOtherLink(t *testing.T) {
	slow, slowFar, _ := pipe.New(pipe.Settings{})
	stall, slow := newStall(slow)
	near := newDevice()
	far := newDevice()
	b := must(stack.New(stack.Config{Links: append(link(far, "10.0.0.2/24"), link(slowFar, "10.0.1.2/24")...)}))
	defer b.Close()
	near.deliver, far.deliver = func(batch []drivers.Packet) { _ = b.Input(0, batch) }, near.receive
	a := must(stack.New(stack.Config{Links: append(link(near, "10.0.0.1/24"), link(slow, "10.0.1.1/24")...)}))
	defer a.Close()
	client, _ := connect(t, a, b, "10.0.0.2")
	other, _ := connect(t, a, b, "10.0.1.2")

	stall.armed.Store(true)
	go func() { _, _ = other.Write([]byte("1")) }()
	<-stall.entered
	defer close(stall.result)
	done := make(chan struct{})
	go func() {
		defer close(done)
		_, _ = client.Write(make([]byte, 64<<10))
	}()
	select {
	case <-done:
	case <-time.After(10 * time.Second):
		t.Error("the Write is held up")
	}
}
