package plugintest_test

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/core/segment"
	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/drivers/pipe"
	"github.com/stackhost/stackhost/lab"
	"github.com/stackhost/stackhost/plugins"
	"github.com/stackhost/stackhost/plugins/congestion/newreno"
	"github.com/stackhost/stackhost/plugins/plugintest"
	"github.com/stackhost/stackhost/plugins/rto/rfc6298"
)

type named struct{}

func (named) Name() string { return "faulty" }

// deaf is newreno that does something else on one kind of event.
type deaf struct {
	named
	core.Controller
	to      core.EventKind
	instead func(*core.Control)
}

func (deaf) Traits() core.Traits { return core.Traits{} }

func (d deaf) NewController(info core.ConnInfo) core.Controller {
	algorithm, _ := newreno.New(newreno.Settings{})
	d.Controller = algorithm.NewController(info)
	return d
}

func (d deaf) OnEvent(c *core.Control, e *core.Event) {
	if e.Kind != d.to {
		d.Controller.OnEvent(c, e)
	} else if d.instead != nil {
		d.instead(c)
	}
}

// stubborn is newreno, but some time after the start, edit gets the last word on each ACK.
type stubborn struct {
	named
	core.Controller
	after time.Duration
	edit  func(*core.Control)
}

func (s stubborn) NewController(info core.ConnInfo) core.Controller {
	s.Controller = deaf{to: core.EventWake}.NewController(info)
	s.after += info.Now
	return s
}

func (stubborn) Traits() core.Traits { return core.Traits{} }

func (s stubborn) OnAck(c *core.Control, a *core.Ack) {
	s.Controller.OnAck(c, a)
	if a.Now > s.after {
		s.edit(c)
	}
}

// flooding is newreno that, after 12 s, holds on to a large window whatever is lost.
type flooding struct{ named }

func (flooding) Traits() core.Traits { return core.Traits{OwnRecovery: true} }

func (flooding) NewController(info core.ConnInfo) core.Controller {
	return stubborn{after: 12 * time.Second, edit: func(c *core.Control) { c.Window = 1 << 20 }}.NewController(info)
}

// jumpy is rfc6298 that takes every event it does not know for an expiry.
type jumpy struct {
	named
	core.Estimator
}

func (j jumpy) NewEstimator(info core.ConnInfo) core.Estimator {
	policy, _ := rfc6298.New(rfc6298.Settings{})
	j.Estimator = policy.NewEstimator(info)
	return j
}

func (j jumpy) Update(e core.RTOEvent) time.Duration {
	if e.Kind > core.RTOWake {
		e.Kind = core.RTOExpired
	}
	return j.Estimator.Update(e)
}

type keyless struct{ named }

func (keyless) Generate(info core.ConnInfo) segment.Seq {
	sum := sha256.Sum256([]byte(info.Local.String() + info.Remote.String()))
	return segment.Seq(info.Now/(4*time.Microsecond)) + segment.Seq(binary.BigEndian.Uint32(sum[:]))
}

// trusting writes its bytes, and reads a third byte without looking at the length.
type trusting struct {
	named
	bytes []byte
}

func (trusting) Claim() core.Claim                             { return core.Claim{Kinds: []uint8{200}} }
func (o trusting) NewHandler(core.ConnInfo) core.OptionHandler { return o }
func (o trusting) Write(b []byte, _ *core.OptionOutput) []byte { return append(b, o.bytes...) }
func (trusting) Read(*core.OptionInput, *core.OptionResult)    {}

func (trusting) Negotiate(in *core.OptionInput, _ *core.Terms) core.Scope {
	if in.Option == nil || in.Option[2] == 0 {
		return core.ScopeNone
	}
	return core.ScopeHandshake
}

type tailless struct{ drivers.Driver }

func (d tailless) Write(batch []drivers.Packet) (int, error) {
	batch = slices.Clone(batch)
	for i := range batch {
		if len(batch[i].Tail) > 1 {
			batch[i].Tail = [][]byte{make([]byte, batch[i].Len()-len(batch[i].Data))}
		}
	}
	return d.Driver.Write(batch)
}

func TestFaultsAreFound(t *testing.T) {
	for name, c := range map[string]struct {
		kind   string
		plugin any
		fails  string
	}{
		"ignores loss":     {"congestion", deaf{to: core.EventRecovery}, "backs off under loss"},
		"ignores timeouts": {"congestion", deaf{to: core.EventTimeout}, "backs off under timeout"},
		"panics":           {"congestion", deaf{instead: func(*core.Control) { panic("oops") }}, "carries data"},
		"negative window":  {"congestion", deaf{instead: func(c *core.Control) { c.Window = -1 }}, "carries data"},
		"unknown event": {
			"congestion", deaf{to: 200, instead: func(c *core.Control) { c.Window /= 2 }}, "ignores unknown events",
		},
		"floods": {
			"congestion", flooding{}, "rate rises 10-fold",
		},
		"late panic": {
			"congestion", stubborn{after: 30 * time.Second, edit: func(*core.Control) { panic("oops") }},
			"rate falls 20-fold",
		},
		"unknown RTO event": {"rto", jumpy{}, "ignores unknown events"},
		"wrong type":        {"rto", keyless{}, "starts"},
		"no key":            {"isn", keyless{}, "cannot be predicted"},
		"trusts lengths":    {"option", trusting{bytes: []byte{200, 3, 1}}, "survives any length"},
		"wrong length":      {"option", trusting{bytes: []byte{200, 9, 1}}, "writes whole options"},
		"another's kind":    {"option", trusting{bytes: []byte{201, 3, 1}}, "writes whole options"},
	} {
		t.Run(name, func(t *testing.T) {
			report, failed := check(t, plugins.Entry{
				Kind: c.kind, Info: plugins.Info{Name: "faulty"},
				New: func(map[string]any) (any, error) { return c.plugin, nil },
			}, plugintest.Options{})
			if failed == "" || report.Failures()[0].Name != c.fails {
				t.Errorf("it fails %q, want first %q", failed, c.fails)
			}
		})
	}
}

func TestAWeakPluginIsToldSoAndPasses(t *testing.T) {
	timid := stubborn{after: 12 * time.Second, edit: func(c *core.Control) { c.Window = min(c.Window, 6000) }}
	entry := plugins.Entry{
		Kind: "congestion", Info: plugins.Info{Name: "faulty"},
		New: func(map[string]any) (any, error) { return timid, nil },
	}
	report, failed := check(t, entry, plugintest.Options{})
	if failed != "" {
		t.Errorf("it fails %q", failed)
	}
	i := slices.IndexFunc(report.Results, func(r plugintest.Result) bool { return r.Name == "rate rises 10-fold" })
	result := report.Results[i]
	if result.Verdict != plugintest.Measured || !strings.HasPrefix(result.Detail, "weak: uses 2") {
		t.Errorf("got %+v", result)
	}

	catalogue, err := plugins.Registered().With(entry)
	if err != nil {
		t.Fatal(err)
	}
	study, err := lab.Parse("", []byte(result.Scenario), lab.Options{Plugins: &catalogue})
	if err != nil {
		t.Fatal(err)
	}
	results, err := study.Run(t.Context(), lab.RunOptions{})
	if err != nil {
		t.Fatal(err)
	}
	if use := results.Runs[0].Utilization; use < 0.2 || use > 0.3 {
		t.Errorf("its scenario uses %.2f of the link", use)
	}
}

func TestADriverThatLosesTheTailFails(t *testing.T) {
	_, failed := check(t, plugins.Entry{Kind: "driver", New: func(map[string]any) (any, error) {
		d, err := pipe.Open(pipe.Settings{ID: t.Name()})
		return tailless{d}, err
	}}, plugintest.Options{})
	if failed != "gathers the tail" {
		t.Errorf("it fails %q", failed)
	}
}

func TestWrongSettingsAreAnError(t *testing.T) {
	entry, err := plugins.Registered().Lookup("congestion", "cubic")
	if err != nil {
		t.Fatal(err)
	}
	misspelt := plugintest.Options{Settings: map[string]any{"betta": 0.5}}
	if _, err := plugintest.Check(t.Context(), entry, misspelt); err == nil {
		t.Error("an unknown key passes")
	}
}
