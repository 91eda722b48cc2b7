package service

import (
	"context"
	"errors"
	"io"
	"net"
	"sync"
	"time"
)

const (
	// grace is how long the data that came before a reset may hold the reset up.
	grace = 250 * time.Millisecond
	// An end that nobody reads is asked whether it is broken, at pauses that
	// grow from the first of these to the second.
	firstWatch   = 100 * time.Millisecond
	slowestWatch = time.Second
)

// Dial opens the far connection of a proxy.
type Dial func(ctx context.Context, address string) (net.Conn, error)

// newProxy returns a service that joins each client to the connection that
// connect returns. If that is nil, connect has ended the client's.
func newProxy(s *stream, connect func(context.Context, net.Conn) net.Conn) Service {
	ctx, cancel := context.WithCancel(context.Background())
	// Connecting grows a goroutine's stack, so it has one that ends afterwards.
	s.handle = func(client net.Conn) {
		resetOnClose(client, true)
		result := make(chan net.Conn)
		go func() { result <- connect(ctx, client) }()
		if far := <-result; far != nil {
			resetOnClose(far, true)
			relay(ctx, client, far)
		}
	}
	s.end = reset
	return proxy{s, cancel}
}

type proxy struct {
	*stream
	cancel context.CancelFunc
}

func (p proxy) Close() error {
	p.cancel()
	return p.stream.Close()
}

// pair is two connections that are joined.
type pair struct {
	a, b    end
	failing sync.Once
}

// relay copies both ways and then closes both connections. A half-close is
// passed on and starts no timer. A failure of either resets the other.
func relay(ctx context.Context, a, b net.Conn) {
	p := &pair{a: end{conn: a}, b: end{conn: b}}
	defer context.AfterFunc(ctx, p.abort)()
	watchA := &watch{end: &p.a, onFailure: p.failSoon}
	watchB := &watch{end: &p.b, onFailure: p.failSoon}
	defer watchA.stop()
	defer watchB.stop()
	back := make(chan bool, 1)
	go func() { back <- p.carry(&p.a, watchB) }()
	if forth := p.carry(&p.b, watchA); !<-back || !forth {
		p.flushAndAbort()
		return
	}
	finish(a)
	finish(b)
}

// carry copies one direction, and reports whether it ended in good order.
func (p *pair) carry(dst *end, src *watch) bool {
	w := &watchedWriter{dst, src, false}
	err := pump(w, src.end.conn)
	if w.failed { // the other direction may still have dst's last data to pass on
		p.failSoon()
		return false
	}
	// The kernel tells only one call of a reset. If that was a write, reads see an EOF.
	if !errors.Is(err, io.EOF) || src.end.broken() {
		p.flushAndAbort()
		return false
	}
	if err := dst.closeWrite(); err != nil {
		p.failSoon()
		return false
	}
	src.start()
	return true
}

func (p *pair) failSoon() { p.failing.Do(func() { time.AfterFunc(grace, p.abort) }) }

func (p *pair) flushAndAbort() {
	limit := time.Now().Add(grace)
	for (p.a.sending() || p.b.sending()) && time.Now().Before(limit) {
		time.Sleep(grace / 50)
	}
	p.abort()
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
	w.failed = err != nil
	return n, err
}

// watch notices the failure of an end while no Read is there to do so: when
// its data cannot be passed on, and after its half-close.
type watch struct {
	onFailure func()
	end       *end

	mu    sync.Mutex
	timer *time.Timer
	pause time.Duration // zero when stopped
}

func (w *watch) start() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.pause = firstWatch
	if w.timer == nil {
		w.timer = time.AfterFunc(w.pause, w.look)
	} else {
		w.timer.Reset(w.pause)
	}
}

func (w *watch) stop() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.pause = 0
	if w.timer != nil {
		w.timer.Stop()
	}
}

func (w *watch) look() {
	if w.end.broken() {
		w.onFailure()
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.pause > 0 {
		w.pause = min(2*w.pause, slowestWatch)
		w.timer.Reset(w.pause)
	}
}
