// Package battery tries a congestion control or an RTO policy, in the lab, on
// paths that change. Its tests hold every built-in plugin to bounds, and
// "stackhost plugin check" runs a short form. It is therefore part of the
// program, and does not import package testing.
package battery

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/stackhost/stackhost/internal/link/unixsock"
	"github.com/stackhost/stackhost/lab"
	"github.com/stackhost/stackhost/plugins"
)

// Scenario is a path, its changes and its flows.
type Scenario struct {
	Name string
	// The algorithm has until Settled to recover, and is measured from there to Duration.
	Settled, Duration time.Duration
	RTT               time.Duration
	// Path holds the other keys of the lab's path section, in YAML.
	Path string
	// Cellular, unless zero, is the typical rate in Mbit/s of a trace that the seed makes.
	Cellular float64
	// Flows is how many bulk flows there are. Zero means one.
	Flows int
	ECN   bool
	Want  Bounds
}

// Trial is one run of a scenario.
type Trial struct {
	Scenario
	// TCP selects the plugin in the lab's tcp section, as in "congestion: cubic".
	TCP string
	// Seed 1 has the scenario's own round trip, and the others one within a fifth of it.
	Seed uint64
}

// traceFile is what the text of a cellular trial calls its trace.
const traceFile = "cellular.trace"

// Text returns the trial as a scenario file of one line.
func (t Trial) Text() string {
	path := t.Path
	if t.Cellular > 0 {
		path += ", trace: " + traceFile
	}
	tcp := t.TCP
	if t.ECN {
		tcp += ", ecn: request"
	}
	return fmt.Sprintf("{duration: %gs, warmup: %gs, seed: %d, path: {rtt: %dus, %s}, "+
		"tcp: {%s}, flows: [{count: %d, spread: 1s}]}",
		t.Duration.Seconds(), t.Settled.Seconds(), t.Seed, t.rtt().Microseconds(), path, tcp, cmp.Or(t.Flows, 1))
}

func (t Trial) rtt() time.Duration {
	if t.Seed == 1 {
		return t.RTT
	}
	random := rand.New(rand.NewPCG(t.Seed, uint64(t.RTT)))
	return time.Duration(float64(t.RTT) * (0.8 + 0.4*random.Float64()))
}

// Run simulates the trial with the plugins of a catalogue. A plugin that fails and
// a connection that breaks are errors.
func (t Trial) Run(ctx context.Context, catalogue plugins.Catalogue) (Figures, error) {
	file := ""
	if t.Cellular > 0 {
		folder, err := unixsock.NewFolder(nil)
		if err != nil {
			return Figures{}, err
		}
		defer func() { _ = folder.Remove() }() // the figures hold either way
		if err := os.WriteFile(filepath.Join(folder.Name, traceFile), t.Trace(), 0o600); err != nil {
			return Figures{}, err
		}
		file = filepath.Join(folder.Name, "trial.yaml")
	}
	study, err := lab.Parse(file, []byte(t.Text()), lab.Options{Plugins: &catalogue})
	if err != nil {
		return Figures{}, err
	}
	results, err := study.Run(ctx, lab.RunOptions{})
	if err != nil {
		return Figures{}, err
	}
	return measure(&results.Runs[0])
}

// Figures is how a trial went. Counts cover the whole run, and the rest its settled part.
type Figures struct {
	// Use is the goodput as a share of the most that the link could have given.
	Use float64
	// Delay is the median time that a packet spent in the queue.
	Delay time.Duration
	// Loss is the share of the packets that a queue dropped.
	Loss float64
	// Needless is the mean number of timeouts, in a flow, for data that was not lost.
	Needless float64
	// Stalled counts the flows that delivered nothing.
	Stalled int
}

func measure(run *lab.Run) (Figures, error) {
	const mtu = 1500
	f := Figures{Delay: time.Duration(run.Path.QueueDelayP50 * float64(time.Second))}
	for _, flow := range run.Flows {
		if flow.Error != "" {
			return f, fmt.Errorf("a connection broke: %s", flow.Error)
		}
		if flow.Goodput == 0 {
			f.Stalled++
			continue
		}
		f.Use += flow.Goodput * mtu / float64(flow.MSS) / run.Path.Capacity
		f.Needless += float64(flow.SpuriousTimeouts) / float64(len(run.Flows))
	}
	// When a hole is filled, data that crossed the link earlier counts as goodput.
	f.Use = min(f.Use, run.Utilization)
	// No algorithm is to blame for what an outage or a noisy link took.
	dropped := run.Path.DropsByCause["queue"] + run.Path.DropsByCause["codel"]
	f.Loss = float64(dropped) / float64(max(run.Path.Packets, 1))
	return f, nil
}

func (f Figures) String() string {
	return fmt.Sprintf("uses %.0f%% of the link, queues for %s, loses %.1f%%, needless timeouts: %.3g",
		100*f.Use, milliseconds(f.Delay), 100*f.Loss, f.Needless)
}

func milliseconds(d time.Duration) string { return fmt.Sprintf("%.0f ms", 1e3*d.Seconds()) }

// Bounds is the least Use, and the most of the other [Figures], that count as a recovery.
type Bounds struct {
	Use      float64
	Delay    time.Duration
	Loss     float64
	Needless float64
}

// AnyDelay is the bound for an algorithm that fills whatever queue there is.
const AnyDelay = time.Duration(math.MaxInt64)

// Missed names the bounds that f is outside of. It is empty if there is none.
func (b Bounds) Missed(f Figures) string {
	var missed []string
	if f.Stalled > 0 {
		missed = append(missed, fmt.Sprintf("data on every flow (%d stalled)", f.Stalled))
	}
	if f.Use < b.Use {
		missed = append(missed, fmt.Sprintf("%.0f%% of the link", 100*b.Use))
	}
	if f.Delay > b.Delay {
		missed = append(missed, "a queue of at most "+milliseconds(b.Delay))
	}
	if f.Loss > b.Loss {
		missed = append(missed, fmt.Sprintf("at most %.3g%% loss", 100*b.Loss))
	}
	if f.Needless > b.Needless {
		missed = append(missed, fmt.Sprintf("at most %g needless timeouts", b.Needless))
	}
	return strings.Join(missed, " and ")
}
