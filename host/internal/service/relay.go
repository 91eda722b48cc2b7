package service

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// patience is how long a peer may take none of the data that came before a
	// reset. It then gets the reset without the rest. A slow reader's progress shows
	// only as its window reopens, which on Linux can be in steps of 64 KiB.
	patience = 15 * time.Second
	// Its progress is checked at pauses that grow from the first of these to the second.
	firstCheck   = time.Millisecond
	slowestCheck = 100 * time.Millisecond
)

// newProxy returns a service that joins each client to the connection that
// connect returns. If that is nil, connect has ended the client's.
func newProxy(buffers *Buffers, log *slog.Logger, connect func(context.Context, net.Conn) net.Conn) Service {
	s := newStream(nil, log)
	ctx, cancel := context.WithCancel(context.Background())
	p := &proxy{stream: s, cancel: cancel, buffers: buffers, patience: patience}
	// Connecting grows a goroutine's stack, so it has one that ends afterwards.
	s.handle = func(client net.Conn) {
		resetOnClose(client, true)
		result := make(chan net.Conn)
		go func() { result <- connect(ctx, client) }()
		if far := <-result; far != nil {
			resetOnClose(far, true)
			relay(ctx, client, far, p)
		}
	}
	s.end = reset
	return p
}

type proxy struct {
	*stream
	cancel   context.CancelFunc
	buffers  *Buffers
	patience time.Duration
}

func (p *proxy) Close() error {
	p.cancel()
	return p.stream.Close()
}

// pair is two connections that are joined.
type pair struct {
	a, b    end
	proxy   *proxy
	ending  atomic.Bool
	failure sync.WaitGroup // done when fail has reset both
}

// relay copies both ways and then closes both connections. A half-close is
// passed on and starts no timer. A failure of either resets the other.
func relay(ctx context.Context, a, b net.Conn, owner *proxy) {
	p := &pair{a: end{conn: a}, b: end{conn: b}, proxy: owner}
	p.failure.Add(1)
	defer context.AfterFunc(ctx, p.abort)()
	watchA := &watch{end: &p.a, onFailure: p.fail}
	watchB := &watch{end: &p.b, onFailure: p.fail}
	defer watchA.stop()
	defer watchB.stop()
	var back sync.WaitGroup
	back.Go(func() { p.carry(&p.a, watchB) })
	p.carry(&p.b, watchA)
	back.Wait()
	if p.ending.Swap(true) {
		p.failure.Wait()
		return
	}
	finish(a)
	finish(b)
}

// carry copies one direction.
func (p *pair) carry(dst *end, src *watch) {
	w := &watchedWriter{dst: dst, src: src}
	err := pump(w, src.end.conn, p.proxy.buffers)
	src.end.drained.Store(true)
	switch {
	case w.failed:
		dst.fail()
	// The kernel tells only one call of a reset. If that was another, reads see an EOF.
	case !errors.Is(err, io.EOF) || src.end.broken():
		src.end.fail()
	case dst.closeWrite() != nil:
		dst.fail()
	default:
		src.start()
		return
	}
	p.fail()
}

// fail passes on what a broken end had sent, and then resets both.
func (p *pair) fail() {
	if p.ending.Swap(true) {
		return
	}
	defer p.failure.Done()
	if p.a.broken() {
		awaitDelivery(&p.b, &p.a, p.proxy.patience)
	} else {
		awaitDelivery(&p.a, &p.b, p.proxy.patience)
	}
	p.abort()
}

// awaitDelivery returns once dst's peer has acknowledged all that came from src, is
// gone too, or has tried our patience. A reset discards whatever is still queued.
func awaitDelivery(dst, src *end, patience time.Duration) {
	var last delivery
	progressed := time.Now()
	for pause := firstCheck; !dst.broken(); pause = min(2*pause, slowestCheck) {
		drained := src.drained.Load() // first, so that present includes the last write
		present := dst.delivery()
		if present != last {
			last = present
			progressed = time.Now()
		}
		if drained && present.queued == 0 || time.Since(progressed) >= patience {
			return
		}
		time.Sleep(pause)
	}
}

func (p *pair) abort() {
	reset(p.a.conn)
	reset(p.b.conn)
}

// watchedWriter has the source watched for as long as a write blocks.
type watchedWriter struct {
	dst    *end
	src    *watch
	failed bool
}

func (w *watchedWriter) Write(b []byte) (int, error) {
	w.src.start()
	n, err := w.dst.conn.Write(b)
	w.src.stop()
	w.dst.written.Add(int64(n))
	w.failed = err != nil
	return n, err
}
