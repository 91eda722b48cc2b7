package netem

import (
	"math"
	"testing"
	"time"
)

// Each packet takes 0.1 ms.
var managed = Config{Rate: 120e6, CoDel: true}

// signalTimes returns when packets were dropped or marked, in milliseconds.
func signalTimes(events []Event[int]) (times []float64) {
	for _, e := range events {
		if e.Drop == DropCoDel || e.Marked {
			times = append(times, e.At.Seconds()*1000)
		}
	}
	return times
}

func TestControlLaw(t *testing.T) {
	for _, ect := range []bool{false, true} {
		events := newRig(t, managed).offer(20000, 0, Packet[int]{Size: 1500, ECT: ect}).finish()
		times, want := signalTimes(events), 105.0 // the target, then an interval
		if len(times) < 90 || ect != (len(where(events, dropped)) == 0) {
			t.Fatalf("ECT %v: %d signals, %d drops", ect, len(times), len(where(events, dropped)))
		}
		for i, got := range times {
			if math.Abs(got-want) > 0.21 {
				t.Fatalf("ECT %v: signal %d at %v ms, want %v", ect, i, got, want)
			}
			want += 100 / math.Sqrt(float64(i+1))
		}
	}
}

func TestCoDelSparesAGoodQueue(t *testing.T) {
	for name, r := range map[string]*rig{
		"a burst shorter than the interval": newRig(t, managed).offer(1000, 0, full),
		"a standing queue under the target": newRig(t, managed).offer(40, 0, full).offer(10000, ms/10, full),
		"one packet behind on a slow link": newRig(t, Config{Rate: 120e3, CoDel: true}).
			offer(2, 0, full).offer(100, 100*ms, full),
	} {
		if times := signalTimes(r.finish()); len(times) > 0 {
			t.Errorf("%s: drops at %v", name, times)
		}
	}
}

func TestCoDelRecallsOnlyARecentPace(t *testing.T) {
	for _, pause := range []time.Duration{time.Second, 3 * time.Second} {
		r := newRig(t, managed).offer(7000, 0, full).wait(pause)
		n := len(signalTimes(r.events))
		times := signalTimes(r.offer(7000, 0, full).finish())
		want := 100.0
		if pause == time.Second {
			want /= math.Sqrt(float64(n - 1))
		}
		if got := times[n+1] - times[n]; math.Abs(got-want) > 0.11 {
			t.Errorf("after %v the first two drops are %v ms apart, want %v", pause, got, want)
		}
	}
}
