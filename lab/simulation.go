package lab

import (
	"cmp"
	"container/heap"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/internal/engine"
	"github.com/stackhost/stackhost/internal/link/netem"
	"github.com/stackhost/stackhost/internal/link/offload"
	"github.com/stackhost/stackhost/internal/link/pcapng"
	"github.com/stackhost/stackhost/ip"
)

// The hosts have addresses that are set aside for documentation (RFC 5737).
var (
	senderAddr   = netip.MustParseAddr("192.0.2.1")
	receiverAddr = netip.MustParseAddr("192.0.2.2")
)

const (
	// epoch is the engines' time at the start, since to them zero means never.
	epoch = time.Hour
	// A run fails at these, well before a shortage could change its figures.
	maxBuffers = 1 << 30
	maxPackets = 2 << 20
)

// What applications send takes no memory, so only data out of order fills buffers.
var (
	errBuffers = errors.New("the receivers hold more than 1 GiB of data that came out of order; " +
		"lower path.rate, path.rtt or path.queue, or set tcp.receive_buffer to less than 1 GiB ÷ the number of flows")
	errPackets = errors.New("more than 2 million packets are queued or in transit; " +
		"lower path.rate, path.rtt or path.queue, or raise path.mtu")
)

// simulation is one run: a host with all the senders, one with all the
// receivers, and the path between them.
type simulation struct {
	sc               *scenario
	now              time.Duration
	sender, receiver *engine.Engine
	path             *path
	flows, sampled   []*flow
	agenda           agenda
	awake            []*end
	over             bool
	err              error

	spare         *packet
	packets       int // ever made
	inbound, sink []byte
	batch         [1]drivers.Packet
	capture       *pcapng.Writer
	cutter        offload.Cutter
}

// simulate runs a scenario. It often tells progress the time, and stops at its error.
func simulate(sc *scenario, capture io.Writer, snapLength int, progress func(time.Duration) error) (Run, error) {
	s := &simulation{sc: sc, inbound: make([]byte, sc.Path.MTU), sink: make([]byte, 64<<10)}
	if capture != nil {
		var err error
		s.capture, err = pcapng.NewWriter(capture, pcapng.Interface{Name: "sender", SnapLength: snapLength})
		if err != nil {
			return Run{}, err
		}
	}
	if err := s.build(); err != nil {
		return Run{}, err
	}
	var unmeasured float64
	s.at(sc.Warmup, func() { unmeasured = s.path.capacity(s.now) })
	for steps := 1; s.err == nil && s.step(); steps++ {
		if steps%(1<<13) == 0 {
			s.fail(progress(s.now))
			s.checkEngines()
		}
	}
	var run Run
	s.over = true
	if s.err == nil {
		s.now = sc.Duration
		run = s.sumUp(s.path.capacity(s.now) - unmeasured)
	}
	s.sender.Close(s.clock()) // which releases the plugins' state
	s.receiver.Close(s.clock())
	s.checkEngines()
	if s.capture != nil {
		s.fail(s.capture.Flush())
	}
	return run, cmp.Or(s.err, progress(s.now))
}

// stream returns random numbers for one purpose, so that adding a flow does not
// change what the path or another flow draws.
func (s *simulation) stream(purpose int) *rand.Rand {
	var seed [32]byte
	binary.BigEndian.PutUint64(seed[:], s.sc.Seed)
	binary.BigEndian.PutUint64(seed[8:], uint64(purpose))
	mixer := rand.NewChaCha8(seed)
	return rand.New(rand.NewPCG(mixer.Uint64(), mixer.Uint64()))
}

func (s *simulation) build() (err error) {
	const ofPath, ofSender, ofReceiver, ofFlows = 0, 1, 2, 3
	host := func(addr netip.Addr, purpose int) (*engine.Engine, error) {
		link := ip.Link{Driver: wire{s, addr == senderAddr}, Addresses: []netip.Prefix{netip.PrefixFrom(addr, 24)}}
		return engine.New(s.clock(), engine.Config{
			Links:  []ip.Link{link},
			Limits: engine.Limits{Memory: math.MaxInt32, HalfOpen: 2 * maxFlows},
			Logger: alarm{s}.logger(), Random: s.stream(purpose),
		})
	}
	s.path = newPath(s.sc, s.stream(ofPath))
	s.sender, err = host(senderAddr, ofSender)
	if err != nil {
		return err
	}
	s.receiver, err = host(receiverAddr, ofReceiver)
	if err != nil {
		return err
	}
	s.changePath()
	s.at(s.sc.Interval, s.sample)
	for i := range s.sc.Flows {
		spec := &s.sc.Flows[i]
		tcp, err := spec.TCP.Core()
		if err != nil {
			return err
		}
		for member := range spec.Count {
			s.addFlow(spec, member, tcp, s.stream(ofFlows+i*maxFlows+member))
		}
	}
	return nil
}

func (s *simulation) clock() core.Time { return epoch + s.now }

// fail ends the run with its first error.
func (s *simulation) fail(err error) {
	if s.err == nil {
		s.err = err
	}
}

func (s *simulation) checkEngines() {
	a := s.sender.Stats()
	b := s.receiver.Stats()
	if a.PluginPanics+b.PluginPanics > 0 {
		s.fail(errors.New("a plugin failed")) // the alarm has usually said more
	}
	if max(a.Memory, b.Memory) > maxBuffers {
		s.fail(errBuffers)
	}
}

func (s *simulation) changePath() { s.at(s.path.applyEvents(s.now), s.changePath) }

func (s *simulation) sample() {
	s.path.sample(s.now)
	for _, f := range s.sampled {
		f.sample()
	}
	s.at(s.now+s.sc.Interval, s.sample)
}

// step does the next thing that is due, and reports whether there was one. At
// one instant the scenario comes first, then packets, then TCP's timers.
func (s *simulation) step() bool {
	planned := never
	timers := never
	if len(s.agenda.items) > 0 {
		planned = s.agenda.items[0].at
	}
	forward := arrival(s.path.forward)
	back := arrival(s.path.back)
	host := s.sender
	if at := s.sender.Deadline(); at != 0 {
		timers = at - epoch
	}
	if at := s.receiver.Deadline(); at != 0 && at-epoch < timers {
		host = s.receiver
		timers = at - epoch
	}
	next := min(planned, forward, back, timers)
	if next > s.sc.Duration {
		return false
	}
	s.now = max(s.now, next)
	switch next {
	case planned:
		heap.Pop(&s.agenda).(appointment).do()
	case forward:
		s.pop(s.path.forward, s.now)
	case back:
		s.pop(s.path.back, s.now)
	default:
		host.Tick(s.clock())
	}
	s.flush()
	for i := 0; i < len(s.awake) && s.err == nil; i++ {
		e := s.awake[i]
		e.awake = false
		e.serve()
		s.flush()
	}
	s.awake = s.awake[:0]
	return true
}

// flush puts what the engines have queued on the path. As in a real stack, it
// follows each call into them; here a write takes no time.
func (s *simulation) flush() {
	s.sender.Flush(s.clock())
	s.receiver.Flush(s.clock())
}

func arrival(p *netem.Path[*packet]) time.Duration {
	if at, ok := p.Deadline(); ok {
		return at
	}
	return never
}

func (s *simulation) pop(p *netem.Path[*packet], now time.Duration) {
	if e, ok := p.Pop(now); ok {
		s.arrive(&e)
	}
}

// sumUp is given the bytes that the path could have carried after the warm-up.
func (s *simulation) sumUp(capacity float64) Run {
	// What is still on its way has used the link, and may settle a timeout.
	for _, p := range []*netem.Path[*packet]{s.path.forward, s.path.back} {
		for at := arrival(p); at != never; at = arrival(p) {
			s.pop(p, max(at, s.now))
		}
	}
	sc := s.sc
	p := s.path
	run := Run{
		Seed: sc.Seed, Duration: seconds(sc.Duration), Warmup: seconds(sc.Warmup), Path: p.result,
		Utilization: rounded(min(ratio(float64(p.carried), capacity), 1)), // the last packet may be part sent
	}
	run.Path.Capacity = bitRate(capacity, sc.Duration-sc.Warmup)
	run.Path.QueueDelayMean = p.waits.mean()
	run.Path.QueueDelayP50 = p.waits.quantile(0.5)
	run.Path.QueueDelayP95 = p.waits.quantile(0.95)
	run.Path.QueueDelays = p.waits.stored()
	for _, f := range s.flows {
		run.Flows = append(run.Flows, f.sumUp())
	}
	rest := s.flows
	for i := range sc.Flows {
		spec := &sc.Flows[i]
		run.Groups = append(run.Groups, sumUpGroup(spec, rest[:spec.Count]))
		rest = rest[spec.Count:]
	}
	run.Jain = jain(run.Flows)
	return run
}
