package netem

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

const ms = time.Millisecond

var full = Packet[int]{Size: 1500, Data: true}

// rig drives a path as a simulation does, and checks that no event is late.
type rig struct {
	*Path[int]
	t      *testing.T
	now    time.Duration
	sent   int
	events []Event[int]
}

func newRig(t *testing.T, c Config) *rig { return &rig{Path: New[int](c, 1), t: t} }

func (r *rig) wait(d time.Duration) *rig {
	r.t.Helper()
	r.now += d
	for at, ok := r.Deadline(); ok && at <= r.now; at, ok = r.Deadline() {
		if e, ok := r.Pop(at); ok {
			if e.At != at {
				r.t.Fatalf("%+v came out at %v", e, at)
			}
			r.events = append(r.events, e)
		}
	}
	return r
}

func (r *rig) offer(n int, gap time.Duration, p Packet[int]) *rig {
	for range n {
		p.Value = r.sent
		r.sent++
		r.Send(r.now, p)
		r.wait(gap)
	}
	return r
}

func (r *rig) finish() []Event[int] {
	r.t.Helper()
	r.wait(time.Hour)
	if len(r.events) != r.sent {
		r.t.Fatalf("%d events for %d packets", len(r.events), r.sent)
	}
	return r.events
}

func (r *rig) expectTimes(want ...time.Duration) {
	r.t.Helper()
	var got []time.Duration
	for _, e := range r.finish() {
		got = append(got, e.At)
	}
	if !slices.Equal(got, want) {
		r.t.Errorf("events at %v, want %v", got, want)
	}
}

func where(events []Event[int], keep func(Event[int]) bool) (found []int) {
	for _, e := range events {
		if keep(e) {
			found = append(found, e.Value)
		}
	}
	return found
}

func dropped(e Event[int]) bool { return e.Drop != Delivered }

func near(t *testing.T, what string, got, want float64) {
	t.Helper()
	if math.Abs(got-want) > want/10 {
		t.Errorf("%s is %v, want about %v", what, got, want)
	}
}

func TestRateDoesNotDrift(t *testing.T) {
	events := newRig(t, Config{Rate: 7e9}).offer(7000, 0, full).finish()
	if got := events[6999].At; got != 12*ms {
		t.Errorf("84 Mbit took %v", got)
	}
}

func TestQueueAndStepMarking(t *testing.T) {
	r := newRig(t, Config{Rate: 12e6, Queue: 6000, MarkAbove: 1500})
	r.offer(4, 0, Packet[int]{Size: 1500, ECT: true}).offer(2, 0, full)
	if first, later := r.Queued(0), r.wait(2*ms).Queued(2*ms); first != 6000 || later != 3000 {
		t.Errorf("%d bytes queued, then %d", first, later)
	}
	events := r.finish()
	marked := where(events, func(e Event[int]) bool { return e.Marked })
	if !slices.Equal(marked, []int{3}) || !slices.Equal(where(events, dropped), []int{5}) || events[5].Sojourn != 4*ms {
		t.Errorf("got %+v", events)
	}
}

func TestLossEveryCountsOnlyData(t *testing.T) {
	r := newRig(t, Config{LossEvery: 3})
	for range 7 {
		r.offer(1, ms, full).offer(1, ms, Packet[int]{Size: 40})
	}
	if got := where(r.finish(), dropped); !slices.Equal(got, []int{4, 10}) {
		t.Errorf("lost %v", got)
	}
}

func TestRandomAndBurstyLoss(t *testing.T) {
	for _, c := range []struct{ loss, burst, run float64 }{{0.1, 0, 1 / 0.9}, {0.1, 5, 5}, {0.9, 2, 9}} {
		lost := where(newRig(t, Config{Loss: c.loss, Burst: c.burst}).offer(50000, ms, full).finish(), dropped)
		runs := 1.0
		for i := 1; i < len(lost); i++ {
			if lost[i] != lost[i-1]+1 {
				runs++
			}
		}
		near(t, "loss", float64(len(lost))/50000, c.loss)
		near(t, "the mean burst", float64(len(lost))/runs, c.run)
	}
}

func TestJitterKeepsOrder(t *testing.T) {
	for _, gap := range []time.Duration{ms / 10, 20 * ms} {
		least := time.Hour
		most := time.Duration(0)
		for i, e := range newRig(t, Config{Delay: 20 * ms, Jitter: 5 * ms}).offer(2000, gap, full).finish() {
			if e.Value != i {
				t.Fatalf("packet %d came in place %d", e.Value, i)
			}
			delay := e.At - time.Duration(i)*gap
			least = min(least, delay)
			most = max(most, delay)
		}
		if least < 15*ms || most > 25*ms || gap > 10*ms && most-least < 9*ms {
			t.Errorf("delays from %v to %v", least, most)
		}
	}
}

func TestReorderingAndDuplication(t *testing.T) {
	events := newRig(t, Config{Delay: 20 * ms, Reorder: 0.05, Duplicate: 0.2}).offer(20000, ms, full).finish()
	highest := 0
	late := where(events, func(e Event[int]) bool { highest = max(highest, e.Value); return e.Value < highest })
	near(t, "reordered", float64(len(late)), 1000)
	near(t, "duplicated", float64(len(where(events, func(e Event[int]) bool { return e.Duplicated }))), 4000)
}

func TestExtraDelayHoldsUpNoOtherPacket(t *testing.T) {
	newRig(t, Config{Delay: ms}).offer(1, ms, Packet[int]{Extra: 50 * ms}).offer(1, ms, full).expectTimes(2*ms, 51*ms)
}

func TestChangesWhileRunning(t *testing.T) {
	r := newRig(t, Config{Rate: 12e6, Delay: 10 * ms}).offer(4, 0, full).wait(ms / 2)
	r.Set(r.now, Config{Rate: 1.2e6, Delay: 10 * ms, Down: true})
	r.offer(1, ms, full)
	r.Set(r.now, Config{Rate: 12e6})
	r.expectTimes(ms/2, 11*ms, 21*ms, 21*ms, 21*ms) // a shorter delay overtakes nothing
}

// However seldom the caller looks, the same events come in the order of time.
func TestLookingChangesNothing(t *testing.T) {
	for seed := range uint64(20) {
		c := Config{
			Rate: 10e6, Queue: 50000, CoDel: seed%2 == 0, Loss: 0.01, Burst: 2,
			Delay: 10 * ms, Jitter: 3 * ms, Reorder: 0.1, Duplicate: 0.1,
		}
		if seed%4 < 2 {
			c.Trace = mustRead(t, "0\n3\n3\n4\n5")
		}
		r := newRig(t, c)
		lazy := New[int](c, 1)
		random := rand.New(rand.NewPCG(seed, 0))
		for i := range 2000 {
			p := Packet[int]{Value: i, Size: 40 + random.IntN(3000), Extra: time.Duration(random.IntN(4)) * 7 * ms}
			lazy.Send(r.now, p)
			r.offer(1, time.Duration(random.IntN(3))*ms, p)
		}
		for _, want := range r.finish() {
			if got, _ := lazy.Pop(r.now); got != want {
				t.Fatalf("seed %d: got %+v, want %+v", seed, got, want)
			}
		}
	}
}

// carry sends full packets at 100 Mbit/s.
func carry(p *Path[int], now *time.Duration, packets int) {
	for range packets {
		*now += 120 * time.Microsecond
		p.Send(*now, full)
		for at, ok := p.Deadline(); ok && at <= *now; at, ok = p.Deadline() {
			p.Pop(at)
		}
	}
}

func TestNoAllocationInSteadyState(t *testing.T) {
	p := New[int](Config{Rate: 90e6, Queue: 100000, CoDel: true, Delay: 20 * ms, Reorder: 0.01}, 1)
	now := time.Duration(0)
	carry(p, &now, 50000)
	if n := testing.AllocsPerRun(5, func() { carry(p, &now, 5000) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func BenchmarkMinuteAt100Mbit(b *testing.B) {
	for b.Loop() {
		var now time.Duration
		carry(New[int](Config{Rate: 99e6, Queue: 500000, Delay: 20 * ms}, 1), &now, 500000)
	}
}
