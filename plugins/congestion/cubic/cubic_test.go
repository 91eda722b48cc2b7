package cubic

import (
	"math"
	"testing"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins/plugintest/model"
)

const rtt = 100 * time.Millisecond

func sender(t *testing.T, settings Settings, window int) *model.Sender {
	t.Helper()
	a, err := New(settings)
	if err != nil {
		t.Fatal(err)
	}
	return model.New(a, window, rtt)
}

// expect allows half a percent.
func expect(t *testing.T, s *model.Sender, window float64, why string) {
	t.Helper()
	if math.Abs(s.Segments()/window-1) > 0.005 {
		t.Fatalf("window is %v segments, want %v: %s", s.Segments(), window, why)
	}
}

func lose(s *model.Sender) { s.Event(core.Event{Kind: core.EventRecovery}) }

// The figures are from RFC 9438, Tables 1 and 2, which are for a lone flow and
// so without fast convergence.
func TestAverageWindowIsThePublishedOne(t *testing.T) {
	for _, row := range []struct {
		rtt    time.Duration
		period int
		want   [3]float64
	}{
		{rtt, 1e2, [3]float64{12, 12, 12}},
		{rtt, 1e3, [3]float64{38, 38, 59}},
		{rtt, 1e4, [3]float64{120, 187, 333}},
		{rtt, 1e5, [3]float64{593, 1054, 1874}},
		{rtt / 10, 1e2, [3]float64{12, 12, 12}},
		{rtt / 10, 1e4, [3]float64{120, 120, 120}},
		{rtt / 10, 1e5, [3]float64{379, 379, 379}},
	} {
		for i, c := range []float64{0.04, 0.4, 4} {
			// The curve is flat at its plateau, so a sender takes thousands of
			// losses to find the last few percent. Two close in from either side.
			var got float64
			for _, start := range []float64{0.5, 2} {
				s := sender(t, Settings{C: c, NoFastConvergence: true}, int(start*row.want[i]))
				s.RTT = row.rtt
				lose(s)
				average := s.AverageWindow(row.period, 200)
				if math.Abs(average/row.want[i]-1) > 0.1 {
					t.Errorf("from %v times the published window, the average is still %.1f", start, average)
				}
				got += average / 2
			}
			t.Logf("RTT %v, one loss in %d, C %v: %.1f segments, published %v",
				row.rtt, row.period, c, got, row.want[i])
			low := 0.95
			high := 1.05
			// The tables give the larger of two averages, Reno's and the curve's
			// (equation 6). A sender takes the larger window at each ACK, so
			// where the two are close it must beat both.
			curve := math.Pow(c*3.7/1.2, 0.25) * math.Pow(row.rtt.Seconds()*float64(row.period), 0.75)
			if share := curve / row.want[i]; share > 0.85 && share < 0.95 {
				low = 1
				high = 1.1
			}
			if ratio := got / row.want[i]; ratio < low || ratio > high {
				t.Errorf("%.3f times the published window, want %v to %v", ratio, low, high)
			}
		}
	}
}

// From 10,000 segments, K is the cube root of 3,000 / 0.4: 19.57 s.
func TestWindowFollowsTheCurve(t *testing.T) {
	s := sender(t, Settings{}, 10000)
	lose(s)
	expect(t, s, 7000, "beta")
	for range 8 {
		s.Rounds(50)
		expect(t, s, 10000+0.4*math.Pow(s.Now.Seconds()-19.57, 3), "equation 1")
	}
}

func TestFastConvergenceLowersThePlateau(t *testing.T) {
	for off, plateau := range map[bool]float64{false: 7000 * 0.85, true: 7000} {
		s := sender(t, Settings{NoFastConvergence: off}, 10000)
		lose(s)
		lose(s)
		s.Rounds(int(10 * math.Cbrt((plateau-4900)/0.4)))
		expect(t, s, plateau, "the plateau after K")
	}
}

func TestTimeWithAnUnfilledWindowDoesNotCount(t *testing.T) {
	steady := sender(t, Settings{}, 1000)
	paused := sender(t, Settings{}, 1000)
	for _, s := range []*model.Sender{steady, paused} {
		lose(s)
		s.Rounds(10)
	}
	paused.Unfilled = true
	paused.Rounds(300)
	paused.Unfilled = false
	paused.Now += time.Minute
	paused.Controller.OnEvent(&paused.Control, &core.Event{Kind: core.EventSent, Flow: core.Flow{Now: paused.Now}})
	steady.Rounds(10)
	paused.Rounds(10)
	expect(t, paused, steady.Segments(), "as if there had been no pause")
}

func TestUndoReturnsToTheOldCurve(t *testing.T) {
	for _, kind := range []core.EventKind{core.EventRecovery, core.EventTimeout} {
		steady := sender(t, Settings{}, 1000)
		misled := sender(t, Settings{}, 1000)
		for _, s := range []*model.Sender{steady, misled} {
			lose(s)
			s.Rounds(10)
		}
		misled.Event(core.Event{Kind: kind})
		misled.Event(core.Event{Kind: core.EventUndo, PriorWindow: steady.Window, PriorThreshold: steady.Threshold})
		steady.Rounds(50)
		misled.Rounds(50)
		expect(t, misled, steady.Segments(), "as if there had been no reduction")
	}
}

func TestTimeoutStartsACurveWithoutAPlateauAhead(t *testing.T) {
	s := sender(t, Settings{}, 1000)
	s.Event(core.Event{Kind: core.EventTimeout})
	s.Event(core.Event{Kind: core.EventTimeout, Repeated: true})
	expect(t, s, 1, "the loss window")
	s.Rounds(10)
	expect(t, s, 700, "slow start ends at beta of the old window")
	s.Rounds(20)
	expect(t, s, 700+20*0.529, "no rush to the old plateau: only alpha segments a round")
}

func TestOnlyMarksGoBelowTwoSegments(t *testing.T) {
	for kind, least := range map[core.EventKind]float64{core.EventRecovery: 2, core.EventMarked: 1} {
		s := sender(t, Settings{}, 10)
		for range 20 {
			s.Event(core.Event{Kind: kind})
		}
		expect(t, s, least, "RFC 9438 §4.6")
	}
}

func TestSettings(t *testing.T) {
	s := sender(t, Settings{Beta: 0.5}, 100)
	lose(s)
	expect(t, s, 50, "beta")
	for _, bad := range []Settings{{Beta: 1}, {Beta: -0.5}, {C: -1}, {C: math.NaN()}} {
		if _, err := New(bad); err == nil {
			t.Errorf("%+v was accepted", bad)
		}
	}
}
