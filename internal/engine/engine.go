// Package engine joins the TCP core to IP and the links, with no goroutine and no
// clock of its own: packets and the time go in, and the next deadline comes out.
// Package stack drives it in real time, and a simulation in virtual time.
//
// Nothing that belongs to one Engine may be used by two goroutines at once.
package engine

import (
	"cmp"
	cryptorand "crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/internal/engine/limits"
	"github.com/stackhost/stackhost/ip"
)

// Config describes an Engine. A zero field means its default.
type Config struct {
	// Links are read and closed by the caller, who also decides when they are
	// written: see [Engine.Take] and [Engine.Flush].
	Links  []ip.Link
	Routes []ip.Route
	// TCP is the settings of connections that have none of their own.
	TCP    core.Config
	Limits Limits
	// SourceRoutes allows IPv4 source routes.
	SourceRoutes bool
	// QuietTime is how long to send and accept no segment at the start, so that
	// those of an earlier life of these addresses die out (RFC 9293 §3.4.3).
	QuietTime time.Duration
	// Logger hears of plugin panics, and of limits that are reached.
	Logger *slog.Logger
	// Random makes a simulation repeatable. Leave it nil for real traffic.
	Random rand.Source
	// Post, which any goroutine may call, has do run soon as a call into the
	// engine. Without it, plugins cannot answer later; see [core.Waker].
	Post func(do func(now core.Time))
}

// Limits is stack.Limits, which describes the fields.
type Limits = limits.Limits

// Engine is one host's TCP and IP.
type Engine struct {
	ip      *ip.Layer
	drivers []drivers.Driver // by link index
	env     *core.Env
	policy  *core.Policy
	ttl     uint8 // of resets that belong to no connection
	limits  Limits
	random  *rand.Rand
	log     *slog.Logger

	conns     table
	ports     portMaps
	listeners map[uint16][]*Listener
	halfOpen  int
	orphans   connList
	timeWaits connList

	timers      timerQueue
	touched     []*Conn     // to be serviced before the present call returns
	queues      []linkQueue // see queueOf
	quietUntil  core.Time   // zero once it has passed
	counts      counts
	reclaimMark ip.Mark // see reclaim

	datagram ip.Datagram
	in       core.Inbound
	out      core.Outbound
}

// New returns an engine that starts at now.
func New(now core.Time, config Config) (*Engine, error) {
	if config.Random == nil {
		var seed [32]byte
		_, _ = cryptorand.Read(seed[:]) // it cannot fail
		config.Random = rand.NewChaCha8(seed)
	}
	e := &Engine{
		limits:    config.Limits.WithDefaults(),
		random:    rand.New(config.Random),
		log:       cmp.Or(config.Logger, slog.New(slog.DiscardHandler)),
		conns:     newTable(),
		ports:     portMaps{},
		listeners: map[uint16][]*Listener{},
		queues:    make([]linkQueue, len(config.Links)+1),
	}
	for _, link := range config.Links {
		e.drivers = append(e.drivers, link.Driver)
	}
	e.counts.drops = map[string]int64{}
	var errs [4]error
	errs[0] = config.Limits.Validate()
	errs[1] = e.SetTCP(config.TCP)
	e.ip, errs[2] = ip.New(ip.Config{
		Links: config.Links, Routes: config.Routes, SourceRoutes: config.SourceRoutes, Seed: e.random.Uint64(),
		Logger: e.log,
	})
	if config.QuietTime < 0 {
		errs[3] = fmt.Errorf("QuietTime is negative: %v", config.QuietTime)
	} else if config.QuietTime > 0 {
		e.quietUntil = now + config.QuietTime
	}
	if err := errors.Join(errs[:]...); err != nil {
		return nil, err
	}
	e.env = core.NewEnv(core.EnvConfig{
		Random: config.Random, Memory: e.limits.Memory,
		Post: e.poster(config.Post), Congestion: fallbackCongestion, RTO: defaultRTO, ISN: defaultISN,
		OnPanic: func(plugin string, cause any) {
			e.log.Error("a plugin panicked and was taken off its connection", "plugin", plugin, "cause", cause)
		},
	})
	e.ip.Tick(now) // so that groups are reported, and addresses probed, before anything else is sent
	return e, nil
}

func (e *Engine) poster(post func(func(core.Time))) func(core.Endpoints, func(core.Time)) {
	if post == nil {
		return nil
	}
	return func(ends core.Endpoints, do func(core.Time)) {
		post(func(now core.Time) {
			do(now)
			c := e.conns.find(ends.Local.Addr(), ends.Remote.Addr(), ends.Local.Port(), ends.Remote.Port())
			if c != nil {
				c.Update(now)
			}
		})
	}
}

// TCP returns the settings of connections that have none of their own, with
// their defaults filled in.
func (e *Engine) TCP() core.Config { return e.policy.Config() }

// SetTCP changes those settings for connections that open from now on.
func (e *Engine) SetTCP(config core.Config) error {
	policy, err := newPolicy(&config)
	if err == nil {
		e.policy = policy
		e.ttl = policy.Config().TTL
	}
	return err
}

// Reserve is [core.Env.Reserve].
func (e *Engine) Reserve(least, most int) int { return e.env.Reserve(least, most) }

// Release is [core.Env.Release].
func (e *Engine) Release(n int) { e.env.Release(n) }

// Deadline returns when Tick is next due, or zero.
func (e *Engine) Deadline() core.Time {
	return core.Earlier(core.Earlier(e.timers.deadline(), e.ip.Deadline()), e.quietUntil)
}

// Tick runs the timers that are due.
func (e *Engine) Tick(now core.Time) {
	if now >= e.quietUntil {
		e.quietUntil = 0
	}
	e.ip.Tick(now)
	for c := e.timers.pop(now); c != nil; c = e.timers.pop(now) {
		if e.sentIntoBacklog(c) {
			c.tcp.Postpone(now)
		}
		timeouts := c.tcp.Timeouts()
		c.tcp.Tick(now)
		if c.tcp.Timeouts() > timeouts && c.path.HasNeighbour() {
			// RFC 9293 §3.8.3, MUST-20. Asking a neighbour again is cheap, so the
			// advice does not wait for R1.
			e.ip.Doubt(now, &c.path)
		}
		e.touch(c)
	}
	e.settle(now)
}

// Close is AbortAll for a caller that writes with Flush.
func (e *Engine) Close(now core.Time) {
	e.settle(now) // what Conn.Touch has left
	e.Flush(now)  // and what waits in line, which a reset would discard
	e.AbortAll(now)
	e.Flush(now)
}

// AbortAll resets every connection and closes every listener.
func (e *Engine) AbortAll(now core.Time) {
	for _, l := range e.Listeners() {
		l.Close(now)
	}
	for c := range e.conns.all() {
		c.tcp.Abort()
		e.touch(c)
	}
	e.settle(now)
}
