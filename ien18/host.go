// Package ien18 is the TCP that IEN 18 proposed in 1976, "version 3", behind
// net.Conn and net.Listener. It runs on any driver that carries opaque packets,
// with the ISN and RTO plugins of the modern stack. See docs/ien18.md.
//
// Errors are those of package net: [errors.Is] finds syscall.ECONNREFUSED,
// ECONNRESET, ETIMEDOUT and EADDRINUSE in them.
package ien18

import (
	"cmp"
	"context"
	"crypto/rand"
	"net"
	"sync"
	"time"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/internal/ien18/engine"
	"github.com/stackhost/stackhost/internal/ien18/packet"
)

// Host is one TCP on one link.
type Host struct {
	link    drivers.Driver
	addr    Addr
	start   time.Time
	reading sync.Once
	reader  sync.WaitGroup

	mu       sync.Mutex
	changed  sync.Cond // anything that a call may be waiting for
	engine   *engine.Engine
	timer    *time.Timer
	deadline time.Duration
	err      error // why the host has stopped
	out      [1]drivers.Packet
}

// New returns a host. It owns link from now on, and closes it if it fails. It
// reads the link from the first Listen or Dial on, so that an early SYN is not refused.
func New(link drivers.Driver, c Config) (*Host, error) {
	c.MTU = min(cmp.Or(c.MTU, link.Info().MTU), link.Info().MTU)
	config := c.forEngine()
	_, _ = rand.Read(config.Seed[:]) // it never fails
	e, err := engine.New(config)
	if err != nil {
		_ = link.Close() // the first error says more
		return nil, err
	}
	h := &Host{link: link, addr: Addr{Net: c.Net, Host: c.Host}, start: time.Now(), engine: e}
	h.changed.L = &h.mu
	h.timer = time.AfterFunc(time.Hour, func() { h.do(func() {}) })
	return h, nil
}

// now counts from 1970, so that an ISN that follows the clock does so across restarts.
func (h *Host) now() time.Duration { return time.Duration(h.start.UnixNano()) + time.Since(h.start) }

// do changes the engine, and sends what comes of it.
func (h *Host) do(change func()) {
	h.mu.Lock()
	defer h.mu.Unlock()
	change()
	h.flush()
}

func (h *Host) flush() {
	h.send()
	h.changed.Broadcast()
}

// send reports whether it may have changed what a call waits for.
func (h *Host) send() (changed bool) {
	now := h.now()
	changed = h.deadline != 0 && h.deadline <= now
	h.deadline = h.engine.Flush(now, func(b []byte) {
		h.out[0].Data = b
		changed = true
		_, _ = h.link.Write(h.out[:]) // a packet that the link refuses is a loss like any other
	})
	if h.deadline == 0 {
		h.timer.Stop()
	} else {
		h.timer.Reset(h.deadline - now)
	}
	return changed
}

// await repeats try, under the lock, until it is done or fails.
func (h *Host) await(ctx context.Context, try func() (done bool, err error)) error {
	defer context.AfterFunc(ctx, func() { h.do(func() {}) })()
	h.mu.Lock()
	defer h.mu.Unlock()
	for {
		done, err := try()
		switch {
		case err != nil:
			return cmp.Or(h.err, err)
		case done:
			h.flush()
			return nil
		case h.err != nil || ctx.Err() != nil:
			return cmp.Or(h.err, ctx.Err())
		}
		// Even a call that must wait may have freed a buffer. Unless that
		// changed something, the other waiters sleep on, or they would never rest.
		if h.send() {
			h.changed.Broadcast()
			continue
		}
		h.changed.Wait()
	}
}

func (h *Host) startReading() { h.reading.Do(func() { h.reader.Go(h.read) }) }

func (h *Host) read() {
	batch := make([]drivers.Packet, 16)
	for i := range batch {
		// A peer knows nothing of our MTU, so allow for the largest packet there is.
		batch[i].Data = make([]byte, max(h.link.Info().MaxPacket(), 1<<16+256))
	}
	for {
		n, err := h.link.Read(batch)
		h.do(func() {
			now := h.now()
			for i := range batch[:n] {
				h.engine.Input(now, batch[i].Data)
				batch[i].Data = batch[i].Data[:cap(batch[i].Data)]
			}
		})
		if err != nil {
			h.stop(err)
			return
		}
	}
}

func (h *Host) stop(err error) {
	h.do(func() {
		h.err = cmp.Or(h.err, err)
		h.engine.Close()
	})
}

// Close aborts the connections that are left, and closes the link. To lose no
// data, call [Conn.Wait] first.
func (h *Host) Close() error {
	h.stop(net.ErrClosed)
	h.reading.Do(func() {})
	defer h.reader.Wait()
	return h.link.Close()
}

// Stats returns the counters.
func (h *Host) Stats() Stats {
	h.mu.Lock()
	defer h.mu.Unlock()
	return Stats(h.engine.Stats())
}

func opError(op string, addr Addr, err error) error {
	if err == nil {
		return nil
	}
	return &net.OpError{Op: op, Net: addr.Network(), Addr: addr, Err: err}
}

// Dial opens a connection. The context bounds only the handshake.
func (h *Host) Dial(ctx context.Context, to Addr) (*Conn, error) {
	var (
		tcb *engine.Conn
		err error
	)
	h.do(func() {
		err = cmp.Or(h.err, ctx.Err())
		if err == nil {
			tcb, err = h.engine.Dial(h.now(), packet.Addr(to))
		}
	})
	if err != nil {
		return nil, opError("dial", to, err)
	}
	h.startReading()
	if err := h.await(ctx, func() (bool, error) { return tcb.Established(), tcb.Err() }); err != nil {
		h.do(tcb.Abort)
		return nil, opError("dial", to, err)
	}
	return &Conn{host: h, tcb: tcb}, nil
}
