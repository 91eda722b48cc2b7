// Package stack is a TCP/IP stack to embed in a Go program. Its Listen and
// DialContext give a net.Listener and a net.Conn, so that net/http, crypto/tls
// and the like work over it unchanged.
//
// A stack has two goroutines for each link and none for a connection. The one
// that reads a batch of packets runs TCP on it, and Write transmits on its
// caller's. All methods are safe for concurrent use.
package stack

import (
	"log/slog"
	"sync"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/internal/engine"
	"github.com/stackhost/stackhost/ip"
)

type (
	// Link attaches a driver, with our addresses on it.
	Link = ip.Link
	// Route says which link leads to a network.
	Route = ip.Route
	// TCP is the settings and plugins of a connection.
	TCP = core.Config
)

// Config describes a stack. The zero value is one with only loopback.
type Config struct {
	Links []Link
	// Routes adds to those that the links' addresses imply.
	Routes []Route
	// TCP is the settings of connections that have none of their own.
	TCP    TCP
	Limits Limits
	// SourceRoutes allows IPv4 source routes, both sent and received.
	SourceRoutes bool
	// QuietTime is how long to send and accept no segment at the start, so that
	// those of an earlier life of these addresses die out (RFC 9293 §3.4.3).
	QuietTime time.Duration
	// Logger hears of plugin panics, failed links, and limits that are reached.
	Logger *slog.Logger
}

// Limits bounds what peers can make a stack hold. A zero field means its default.
type Limits struct {
	// Backlog is how many connections a listener keeps for Accept: 4,096.
	// Further peers wait.
	Backlog int
	// HalfOpen is how many handshakes are remembered: 4,096. Further SYNs are
	// answered with cookies.
	HalfOpen int
	// Orphans is how many connections may linger after Close: 16,384. Beyond
	// that the oldest is reset.
	Orphans int
	// TimeWait is how many may be in TIME-WAIT: 65,536. Beyond that the oldest
	// is forgotten.
	TimeWait int
	// Memory is the total of all buffers in bytes, 1 GiB, beyond which each
	// connection gets just enough to keep moving.
	Memory int
}

// Stack is a running TCP/IP stack.
type Stack struct {
	start   time.Time
	links   []*link
	done    chan struct{}
	running sync.WaitGroup
	mail    mailbox

	mu           sync.Mutex // guards the rest, and all the stack's Conns and Listeners
	engine       *engine.Engine
	timer        *time.Timer
	timerAt      core.Time     // when timer fires, or zero
	idle         chan struct{} // for Shutdown; closed when no connection is left
	queues       queuePool
	wakers       wakerPool
	batchesTaken uint64    // counts the writes to links that have begun
	batchWritten condition // woken after each write to a link
	closed       bool      // to calls; see close.go
	closing      closing
}

// New starts a stack. It owns the links' drivers from now on, even if it fails.
func New(config Config) (*Stack, error) {
	s := &Stack{start: time.Now(), done: make(chan struct{})}
	var err error
	s.engine, err = engine.New(s.now(), engine.Config{
		Links: config.Links, Routes: config.Routes, TCP: config.TCP, Limits: engine.Limits(config.Limits),
		SourceRoutes: config.SourceRoutes, QuietTime: config.QuietTime, Logger: config.Logger, Post: s.post,
	})
	if err != nil {
		for _, l := range config.Links {
			if l.Driver != nil {
				_ = l.Driver.Close()
			}
		}
		return nil, err
	}
	s.mu.Lock()
	defer s.flushAndUnlock()
	for i, l := range config.Links {
		s.links = append(s.links, s.startLink(i, l, config.Logger))
	}
	return s, nil
}

// now reads a monotonic clock whose origin is the Unix epoch, so that the clock
// in an ISN or a timestamp does not start again with the program.
func (s *Stack) now() core.Time { return core.Time(max(s.start.UnixNano(), 0)) + time.Since(s.start) }

// schedule arranges for what the engine now waits for: its next timer, and links
// with packets left over.
func (s *Stack) schedule() {
	if s.closing.linksClosed {
		return
	}
	s.armTimer(s.engine.Deadline())
	s.wakeWriters()
	if s.idle != nil && s.engine.Idle() {
		close(s.idle)
		s.idle = nil
	}
}

// armTimer has tick run no later than at, unless that is zero. A timer that is
// early does no harm, so it is only ever brought forward.
func (s *Stack) armTimer(at core.Time) {
	if core.Earlier(s.timerAt, at) == s.timerAt {
		return
	}
	s.timerAt = at
	if s.timer == nil {
		s.timer = time.AfterFunc(at-s.now(), s.tick)
	} else {
		s.timer.Reset(at - s.now())
	}
}

func (s *Stack) tick() {
	s.mu.Lock()
	defer s.flushAndUnlock()
	s.timerAt = 0
	if !s.closing.linksClosed {
		s.engine.Tick(s.now())
	}
}

// TCP returns Config.TCP with its defaults filled in, as a start for the
// settings of a Dialer or ListenConfig.
func (s *Stack) TCP() TCP {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.engine.TCP()
}

// SetTCP changes Config.TCP for connections that open from now on.
func (s *Stack) SetTCP(config TCP) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.engine.SetTCP(config)
}
