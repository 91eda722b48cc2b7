// Package service holds the small servers that a host offers. They take a
// net.Listener, so they run on the stack's TCP or the host's.
package service

import (
	"errors"
	"io"
	"log/slog"
	"net"
	"sync"
	"time"
)

// Service answers the connections of a listener.
type Service interface {
	// Serve returns once l is closed. Accepted connections carry on.
	Serve(l net.Listener)
	// Busy reports whether any connection is still being served.
	Busy() bool
	// Drain ends the connections that only wait for another request, now and later.
	Drain()
	// Close ends all connections and frees what the service holds.
	io.Closer
}

// stream is a service that gives each connection a goroutine.
type stream struct {
	handle func(net.Conn)
	end    func(net.Conn) // ends a connection that the service will not serve further
	log    *slog.Logger

	handlers sync.WaitGroup

	mu    sync.Mutex
	conns map[net.Conn]struct{} // nil once closed
}

func newStream(handle func(net.Conn), log *slog.Logger) *stream {
	return &stream{handle: handle, end: finish, log: log, conns: map[net.Conn]struct{}{}}
}

func (s *stream) Serve(l net.Listener) {
	l = patientListener{l, s.log}
	for {
		c, err := l.Accept()
		if err != nil {
			return
		}
		if !s.add(c) {
			s.end(c)
			continue
		}
		go s.run(c)
	}
}

func (s *stream) add(c net.Conn) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.conns == nil {
		return false
	}
	s.conns[c] = struct{}{}
	s.handlers.Add(1)
	return true
}

func (s *stream) Busy() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.conns) > 0
}

// Drain does nothing: a stream has no point at which it may be cut.
func (*stream) Drain() {}

func (s *stream) run(c net.Conn) {
	s.handle(c)
	c.Close()
	s.mu.Lock()
	delete(s.conns, c)
	s.mu.Unlock()
	s.handlers.Done()
}

func (s *stream) Close() error {
	s.mu.Lock()
	conns := s.conns
	s.conns = nil
	s.mu.Unlock()
	for c := range conns {
		s.end(c)
	}
	s.handlers.Wait()
	return nil
}

// patientListener fails only when it is closed. It waits out other errors,
// which are a shortage of something, with a growing pause.
type patientListener struct {
	net.Listener
	log *slog.Logger
}

func (l patientListener) Accept() (net.Conn, error) {
	pause := 5 * time.Millisecond
	for {
		c, err := l.Listener.Accept()
		if err == nil || errors.Is(err, net.ErrClosed) {
			return c, err
		}
		l.log.Warn("cannot accept a connection", "error", err, "retry_in", pause)
		time.Sleep(pause)
		pause = min(2*pause, time.Second)
	}
}
