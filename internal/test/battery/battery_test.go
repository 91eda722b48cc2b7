package battery_test

import (
	"flag"
	"math"
	"strings"
	"testing"

	"github.com/stackhost/stackhost/internal/test/battery"
	"github.com/stackhost/stackhost/plugins"

	_ "github.com/stackhost/stackhost/plugins/all"
)

var (
	seeds     = flag.Uint64("seeds", 1, "how many seeds each scenario runs with")
	firstSeed = flag.Uint64("seed", 1, "the first seed")
)

// promises adapts a scenario to what an algorithm's design promises. One that is
// not listed, such as bbr, is held to the bounds as they are.
var promises = map[string]func(*battery.Scenario){
	"congestion newreno":  fillsTheQueue,
	"congestion westwood": fillsTheQueue,
	"congestion dctcp":    fillsTheQueue, // it is Reno where nothing marks
	"congestion cubic":    followsTheClock,
	"congestion ledbat": func(s *battery.Scenario) {
		// It yields to every passing queue, and grows a segment a round trip. So a
		// link whose rate keeps changing is never filled.
		if s.Cellular > 0 || s.Name == "rate swings" {
			s.Want.Use = 0.35
		}
	},
	"congestion fixed": func(s *battery.Scenario) { // only that it goes on
		s.Want = battery.Bounds{Use: 0.05, Delay: battery.AnyDelay, Loss: 0.5, Needless: s.Want.Needless}
	},
}

// fillsTheQueue is for an algorithm that only loss or a mark holds back.
func fillsTheQueue(s *battery.Scenario) {
	if !strings.Contains(s.Path, "codel") {
		s.Want.Delay = battery.AnyDelay
	}
}

// followsTheClock is for CUBIC. Where a full queue holds seconds, its curve takes the
// window far past the plateau before the first loss is heard of.
func followsTheClock(s *battery.Scenario) {
	fillsTheQueue(s)
	if strings.Contains(s.Name, "hours") {
		s.Want.Loss = 0.12
	}
}

func adapt(e plugins.Entry, s battery.Scenario) battery.Scenario {
	if e.Kind == string(plugins.RTO) {
		followsTheClock(&s)    // every policy runs with cubic
		if e.Name == "fixed" { // it ignores the round trip
			s.Want.Needless = math.Inf(1)
		}
	}
	if promise := promises[e.Kind+" "+e.Name]; promise != nil {
		promise(&s)
	}
	return s
}

func TestBattery(t *testing.T) {
	for _, e := range plugins.Registered().Entries() {
		if e.Kind != string(plugins.Congestion) && e.Kind != string(plugins.RTO) {
			continue
		}
		for _, s := range battery.Full() {
			t.Run(e.Kind+"/"+e.Name+"/"+s.Name, func(t *testing.T) {
				t.Parallel()
				for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
					recovers(t, battery.Trial{Scenario: adapt(e, s), TCP: e.Kind + ": " + e.Name, Seed: seed})
				}
			})
		}
	}
}

func recovers(t *testing.T, trial battery.Trial) {
	t.Helper()
	figures, err := trial.Run(t.Context(), plugins.Registered())
	if err != nil {
		t.Fatalf("%v\n%s", err, trial.Text())
	}
	t.Logf("seed %d: %v", trial.Seed, figures)
	if missed := trial.Want.Missed(figures); missed != "" {
		t.Errorf("seed %d: want %s\n%s", trial.Seed, missed, trial.Text())
	}
}
