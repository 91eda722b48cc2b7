package core_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/core/segment"
	"github.com/stackhost/stackhost/plugins/congestion/newreno"
	"github.com/stackhost/stackhost/plugins/options/mss"
	"github.com/stackhost/stackhost/plugins/options/sack"
	"github.com/stackhost/stackhost/plugins/options/timestamps"
	"github.com/stackhost/stackhost/plugins/options/wscale"
	"github.com/stackhost/stackhost/plugins/rto/rfc6298"
)

const (
	epoch = time.Hour // when each test begins
	ms    = time.Millisecond
)

// peer plays the other end of one connection, in virtual time. script_test.go
// has the notation for segments.
type peer struct {
	*testing.T

	// A test may change these before it opens the connection.
	config core.Config // newreno behind cc, rfc6298, the four standard options
	path   core.Path
	memory int
	ends   core.Endpoints
	rtt    time.Duration // of the handshake
	// offer is the options of the peer's SYN. With "ts=1" every later segment
	// has timestamps; give mss=1012 too, for segments of 1000 bytes.
	offer string
	ecn   bool // the peer asks for ECN, or agrees to it

	env    *core.Env
	conn   *core.Conn
	cc     *recorder
	now    core.Time
	panics []string // the plugins that did
	queue  []sent   // not yet expected

	iss, irs            segment.Seq
	next, acked, window int // defaults for the peer's segments
	timestamps          bool
	echo                uint32
	written, consumed   int
}

// run runs test with sequence numbers that start at zero and before each wrap.
func run(t *testing.T, test func(p *peer)) {
	t.Helper()
	for _, isn := range [][2]segment.Seq{{0, 0}, {1<<31 - 1500, 1<<32 - 1500}, {1<<32 - 1500, 1<<31 - 1500}} {
		t.Run(fmt.Sprintf("iss=%#x", uint32(isn[0])), func(t *testing.T) { test(newPeer(t, isn[0], isn[1])) })
	}
}

func newPeer(t *testing.T, iss, irs segment.Seq) *peer {
	p := &peer{
		T: t, iss: iss, irs: irs, now: epoch, window: 0xffff, rtt: 100 * ms, offer: "mss=1000 sackok",
		path: core.Path{MaxSegment: 1460}, memory: 1 << 28,
		ends: core.Endpoints{
			Local:  netip.MustParseAddrPort("192.0.2.1:80"),
			Remote: netip.MustParseAddrPort("192.0.2.2:5000"),
		},
		cc: &recorder{Congestion: must(newreno.New(newreno.Settings{}))},
	}
	p.config = core.Config{
		Congestion: p.cc,
		RTO:        must(rfc6298.New(rfc6298.Settings{})),
		ISN:        fixedISN(iss),
		Options:    standardOptions(),
	}
	return p
}

func standardOptions() []core.Option {
	return []core.Option{
		must(mss.New(mss.Settings{})), must(wscale.New(wscale.Settings{})),
		must(sack.New(sack.Settings{})), must(timestamps.New(timestamps.Settings{})),
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

type fixedISN segment.Seq

func (fixedISN) Name() string                         { return "fixed" }
func (f fixedISN) Generate(core.ConnInfo) segment.Seq { return segment.Seq(f) }

// recorder keeps all that the algorithm inside it hears and decides.
type recorder struct {
	core.Congestion
	inner   core.Controller
	traits  core.Traits
	control core.Control
	events  []core.Event
	acks    []core.Ack
	// steer, if set, has the last word after each call.
	steer func(*core.Control)
}

func (r *recorder) Traits() core.Traits { return r.traits }

func (r *recorder) NewController(info core.ConnInfo) core.Controller {
	r.inner = r.Congestion.NewController(info)
	return r
}

func (r *recorder) OnAck(c *core.Control, a *core.Ack) {
	r.acks = append(r.acks, *a)
	r.inner.OnAck(c, a)
	r.decide(c)
}

func (r *recorder) OnEvent(c *core.Control, e *core.Event) {
	r.events = append(r.events, *e)
	r.inner.OnEvent(c, e)
	r.decide(c)
}

func (r *recorder) decide(c *core.Control) {
	if r.steer != nil {
		r.steer(c)
	}
	r.control = *c
}

// policy returns the settings as they stand, and makes the Env if there is none.
func (p *peer) policy() *core.Policy {
	if p.env == nil {
		p.env = core.NewEnv(core.EnvConfig{
			Random: rand.NewPCG(1, 2), Memory: p.memory, ISN: fixedISN(p.iss),
			Congestion: must(newreno.New(newreno.Settings{})), RTO: must(rfc6298.New(rfc6298.Settings{})),
			OnPanic: func(plugin string, _ any) { p.panics = append(p.panics, plugin) },
		})
	}
	return must(core.NewPolicy(p.config))
}

// connect is the active OPEN.
func (p *peer) connect() {
	p.Helper()
	policy := p.policy()
	p.conn = p.env.Connect(p.now, policy, p.path, p.ends, p.conn)
	p.flush()
}

// listen hands a SYN to a listener.
func (p *peer) listen(format string, args ...any) {
	p.Helper()
	policy := p.policy()
	if c := p.env.Listen(p.now, policy, p.path, p.segment(format, args...), p.conn); c != nil {
		p.conn = c
		p.flush()
	}
}

// start brings a new connection to state, with no data sent either way. All but
// SYN-SENT come from a passive open.
func (p *peer) start(state core.State) {
	p.Helper()
	p.timestamps = strings.Contains(p.offer, "ts=")
	flags := "S"
	if p.ecn {
		flags = "SEW"
	}
	if state == core.SynSent {
		p.connect()
	} else {
		p.listen("%s 0 %s", flags, p.offer)
	}
	if state != core.SynSent && state != core.SynReceived {
		p.wait(p.rtt)
		p.in("A 1 ack=1")
	}
	for _, step := range map[core.State][]string{
		core.FinWait1: {"close"}, core.FinWait2: {"close", "A ack=2"}, core.Closing: {"close", "FA"},
		core.CloseWait: {"FA"}, core.LastAck: {"FA", "close"}, core.TimeWait: {"close", "FA ack=2"},
	}[state] {
		if step == "close" {
			p.closeWrite()
		} else {
			p.in("%s", step)
		}
	}
	p.take()
	p.inState(state)
}

// in delivers a segment, and queues what the connection then sends.
func (p *peer) in(format string, args ...any) {
	p.Helper()
	p.conn.Input(p.now, p.segment(format, args...))
	p.flush()
}

// flush queues all that the connection has to send. Call it after using p.conn.
func (p *peer) flush() {
	p.Helper()
	var out core.Outbound
	for n := 0; p.conn.Output(p.now, &out); n++ {
		p.queue = append(p.queue, p.decode(&out))
		if n > 100_000 {
			p.Fatal("Output never ends")
		}
	}
	p.env.Reclaim()
}

// wait lets d pass, firing each timer on time.
func (p *peer) wait(d time.Duration) {
	p.Helper()
	end := p.now + d
	for spins := 0; p.conn.Deadline() != 0 && p.conn.Deadline() <= end; spins++ {
		if next := p.conn.Deadline(); next > p.now {
			p.now = next
			spins = 0
		} else if spins > 100 {
			p.Fatal("a timer is due for ever")
		}
		p.conn.Tick(p.now)
		p.flush()
	}
	p.now = end
}

// take returns and forgets what has been sent.
func (p *peer) take() []sent {
	queue := p.queue
	p.queue = nil
	return queue
}

// expect checks that exactly these segments were sent since the last check. With
// none, it checks for silence.
func (p *peer) expect(reason string, scripts ...string) []sent {
	p.Helper()
	got := p.take()
	ok := len(got) == len(scripts)
	for i := 0; ok && i < len(got); i++ {
		ok = p.matches(got[i], scripts[i])
	}
	if !ok {
		var lines string
		for _, s := range got[:min(len(got), 20)] {
			lines += "\n\t" + s.String()
		}
		p.Fatalf("%s: by %v want %q, got %d:%s", reason, p.now-epoch, scripts, len(got), lines)
	}
	return got
}

// after expects silence for d, and then these segments.
func (p *peer) after(d time.Duration, reason string, scripts ...string) {
	p.Helper()
	p.wait(d - 1)
	p.expect(reason + " (too early)")
	p.wait(1)
	p.expect(reason, scripts...)
}

func (p *peer) inState(want core.State) {
	p.Helper()
	equal(p, "state", p.conn.State(), want)
}

func equal[T comparable](p *peer, what string, got, want T) {
	p.Helper()
	if got != want {
		p.Fatalf("%s is %v, want %v", what, got, want)
	}
}

// write sends the next n bytes, all of which must be taken.
func (p *peer) write(n int, flags ...core.SendFlags) {
	p.Helper()
	var all core.SendFlags
	for _, flag := range flags {
		all |= flag
	}
	if took, err := p.conn.Send(stream(1+p.written, n), all); took != n || err != nil {
		p.Fatalf("Send took %d of %d bytes: %v", took, n, err)
	}
	p.written += n
	p.flush()
}

// read receives the next n bytes, and checks them.
func (p *peer) read(n int) {
	p.Helper()
	b := make([]byte, n)
	if got, err := p.conn.Receive(p.now, b); got != n || err != nil {
		p.Fatalf("Receive gave %d of %d bytes: %v", got, n, err)
	}
	if !bytes.Equal(b, stream(1+p.consumed, n)) {
		p.Fatalf("read the wrong bytes after %d", p.consumed)
	}
	p.consumed += n
	p.flush()
}

func (p *peer) closeWrite() {
	p.Helper()
	if err := p.conn.CloseWrite(); err != nil {
		p.Fatalf("CloseWrite: %v", err)
	}
	p.flush()
}
