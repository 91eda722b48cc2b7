package plugincheck

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/internal/test/drivertest"
)

// patience is how long a check of a driver may take before it counts as hung.
const patience = 10 * time.Second

func (s *subject) driver(ctx context.Context) {
	if !s.check("opens", "", func() (string, error) {
		d, err := build[drivers.Driver](s)
		if err != nil {
			return "", err
		}
		return fmt.Sprint("MTU ", d.Info().MTU), attempt(ctx, func(t drivertest.T) { mustClose(t, d) })
	}) {
		return
	}
	answered := make(chan error, 1)
	unanswered := attempt(ctx, func(t drivertest.T) { answered <- s.probe(t) })
	if unanswered == nil {
		unanswered = <-answered
	}
	for _, c := range drivertest.Checks {
		s.check(c.Name, "", func() (string, error) {
			if c.Traffic && unanswered != nil {
				return "", unanswered
			}
			return "", attempt(ctx, func(t drivertest.T) {
				d, far, _ := s.link(t)
				defer far.Close()
				defer mustClose(t, d)
				// This turns a packet that never comes into an error from Read.
				defer time.AfterFunc(patience/2, func() { d.Close() }).Stop()
				c.Run(t, drivertest.Unframed(d))
			})
		})
	}
}

func mustClose(t drivertest.T, d drivers.Driver) {
	if err := d.Close(); err != nil {
		t.Errorf("Close: %v", err)
	}
}

// link opens the driver, and does its best to give it a far end that echoes: the
// kernel if a device appears, or else a second link with the same settings.
func (s *subject) link(t drivertest.T) (d drivers.Driver, far io.Closer, kernel bool) {
	before, _ := net.Interfaces() // without a list, no device is found
	d, err := build[drivers.Driver](s)
	if err != nil {
		t.Fatalf("opening it again: %v", err)
	}
	after, _ := net.Interfaces()
	for _, device := range after {
		same := func(old net.Interface) bool { return old.Index == device.Index }
		if s.PrivateNetwork && !slices.ContainsFunc(before, same) {
			far, err = kernelEcho(device.Index)
			if err != nil {
				t.Fatalf("setting up %s: %v", device.Name, errors.Join(err, d.Close()))
			}
			return d, far, true
		}
	}
	second, err := build[drivers.Driver](s)
	if err != nil { // the link may be one that only one can hold
		return d, io.NopCloser(nil), false
	}
	go func() {
		batch := drivertest.Batch(second, 8)
		for {
			n, err := second.Read(batch)
			if err != nil {
				return
			}
			_, _ = second.Write(batch[:n])
		}
	}()
	return d, second, false
}

// probe finds out whether the checks that need traffic can be done.
func (s *subject) probe(t drivertest.T) error {
	d, far, kernel := s.link(t)
	defer far.Close()
	defer d.Close()
	if kernel {
		return nil
	}
	d = drivertest.Unframed(d)
	defer time.AfterFunc(time.Second, func() { d.Close() }).Stop()
	_, err := d.Write([]drivers.Packet{drivertest.Datagram(t, []byte("anyone?"))})
	if err == nil {
		_, err = d.Read(drivertest.Batch(d, 1))
	}
	if err != nil {
		return skipped("no far end: it made no device, and a second link with its settings heard nothing")
	}
	return nil
}

// attempt runs do as a test would, and gives up on a driver that hangs.
func attempt(ctx context.Context, do func(drivertest.T)) error {
	var t trial
	done := make(chan struct{})
	go func() {
		defer close(done)
		defer func() {
			if p := recover(); p != nil {
				t.Errorf("panic: %v", p)
			}
		}()
		do(&t)
	}()
	select {
	case <-done:
	case <-ctx.Done():
		t.fail(ctx.Err())
	case <-time.After(patience):
		t.Errorf("a call did not return in %v", patience)
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.err
}

// trial keeps the first complaint of a check.
type trial struct {
	mu  sync.Mutex
	err error
}

func (t *trial) fail(err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.err == nil {
		t.err = err
	}
}

func (*trial) Helper()                             {}
func (t *trial) Errorf(format string, args ...any) { t.fail(fmt.Errorf(format, args...)) }

func (t *trial) Fatalf(format string, args ...any) {
	t.Errorf(format, args...)
	runtime.Goexit()
}
