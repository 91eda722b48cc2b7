package isn

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/core/segment"
	"github.com/stackhost/stackhost/internal/lab/stored"
	"github.com/stackhost/stackhost/plugins"

	_ "github.com/stackhost/stackhost/plugins/isn/bsd"
	_ "github.com/stackhost/stackhost/plugins/isn/clock"
	_ "github.com/stackhost/stackhost/plugins/isn/random"
	_ "github.com/stackhost/stackhost/plugins/isn/rfc1948"
	_ "github.com/stackhost/stackhost/plugins/isn/rfc6528"
)

func named(name string) Factory {
	return func() (core.ISN, error) { return plugins.ISN.New(plugins.Registered(), name, nil) }
}

// rule is a generator's arithmetic, on a state that starts from the secret.
type rule func(state *uint32, info core.ConnInfo) uint32

type homemade struct {
	rule  rule
	state uint32
}

func (*homemade) Name() string { return "<homemade>" }

func (h *homemade) Generate(info core.ConnInfo) segment.Seq {
	if h.state == 0 {
		h.state = binary.BigEndian.Uint32(info.Secret[:])>>2 | 1
	}
	return segment.Seq(h.rule(&h.state, info))
}

func (r rule) factory() (core.ISN, error) { return &homemade{rule: r}, nil }

func hash(values ...any) uint32 {
	sum := sha256.Sum256(fmt.Append(nil, values...))
	return binary.BigEndian.Uint32(sum[:])
}

func ticks(c core.ConnInfo) uint32 { return uint32(c.Now / (4 * time.Microsecond)) }

func study(t *testing.T, o Options, factory Factory) Generator {
	t.Helper()
	r, err := Study(o, factory)
	if err != nil {
		t.Fatal(err)
	}
	return r.Generators[0]
}

func TestBuiltInGenerators(t *testing.T) {
	for name, want := range map[string]struct {
		verdict        string
		hertz, overlap float64
	}{
		"clock":   {"predictable", 250000, 1},
		"bsd":     {"predictable", 128000, 1},
		"rfc6528": {"not predictable", 250000, 1},
		"rfc1948": {"not predictable", 250000, 1},
		"random":  {"not predictable", 0, 1.25e9 / (1 << 32)},
	} {
		g := study(t, Options{Samples: 2000, Rate: 10e9}, named(name))
		if g.verdict() != want.verdict || math.Abs(g.Clock.Hertz-want.hertz) > want.hertz/30 ||
			g.Clock.Follows != (want.hertz > 0) || math.Abs(g.Overlap-want.overlap) > 0.04 {
			t.Errorf("%s: got %s, %+v, overlap %v; want %+v", name, g.verdict(), g.Clock, g.Overlap, want)
		}
	}
}

func TestClockProtectsUpToItsOwnRate(t *testing.T) {
	for rate, want := range map[int64]float64{1.9e6: 0, 2.1e6: 1} {
		if g := study(t, Options{Samples: 1000, Rate: rate}, named("rfc6528")); g.Overlap != want {
			t.Errorf("at %d bit/s: overlap %v, want %v", rate, g.Overlap, want)
		}
	}
}

func TestWeakGeneratorsAreFound(t *testing.T) {
	for name, c := range map[string]struct {
		bits float64
		rule rule
	}{
		"constant": {0, func(s *uint32, _ core.ConnInfo) uint32 { return *s }},
		"counter":  {0, func(s *uint32, _ core.ConnInfo) uint32 { *s += 0x9e3779b8; return *s }},
		"LCG": {0, func(s *uint32, _ core.ConnInfo) uint32 {
			*s = *s*1664525 + 1013904223
			return *s
		}},
		"LCG and clock": {0, func(s *uint32, c core.ConnInfo) uint32 {
			*s = *s*69069 + 1
			return *s + ticks(c)
		}},
		"RANDU": {0, func(s *uint32, _ core.ConnInfo) uint32 {
			*s = *s * 65539 % (1 << 31)
			return *s
		}},
		"minstd": {0, func(s *uint32, _ core.ConnInfo) uint32 {
			*s = uint32(uint64(*s) * 48271 % (1<<31 - 1))
			return *s
		}},
		"xorshift": {0, func(s *uint32, _ core.ConnInfo) uint32 {
			*s ^= *s << 13
			*s ^= *s >> 17
			*s ^= *s << 5
			return *s
		}},
		"short cycle": {0, func(s *uint32, _ core.ConnInfo) uint32 {
			*s++
			return hash(*s % 200)
		}},
		"per host": {0, func(s *uint32, c core.ConnInfo) uint32 {
			*s++
			return *s + hash(c.Secret, c.Remote.Addr())
		}},
		"per port": {0, func(_ *uint32, c core.ConnInfo) uint32 {
			return ticks(c) + hash(c.Secret, c.Remote.Port())
		}},
		"fast clock": {1, func(s *uint32, c core.ConnInfo) uint32 {
			return *s + uint32(c.Now/64)
		}},
		"random steps": {20, func(s *uint32, c core.ConnInfo) uint32 {
			*s += uint32(c.Seed >> 44)
			return *s
		}},
		"high bits": {16, func(_ *uint32, c core.ConnInfo) uint32 {
			return uint32(c.Seed) << 16
		}},
	} {
		if g := study(t, Options{Samples: 1000}, c.rule.factory); !g.Predictable || math.Abs(g.Best.Bits-c.bits) > 1 {
			t.Errorf("%s: got %+v, want %v bits", name, g.Best, c.bits)
		}
	}
}

func TestCounterIsNoClock(t *testing.T) {
	counter := rule(func(s *uint32, _ core.ConnInfo) uint32 {
		*s += 64000
		return *s
	})
	g := study(t, Options{Samples: 1000}, counter.factory)
	if g.Clock.Follows || g.Clock.Forward != 1 {
		t.Errorf("got %+v", g.Clock)
	}
}

func TestHashWithoutAKey(t *testing.T) {
	keyless := rule(func(_ *uint32, c core.ConnInfo) uint32 { return ticks(c) + hash(c.Remote) })
	g := study(t, Options{Samples: 1000}, keyless.factory)
	if g.verdict() != "keyless" {
		t.Errorf("got %s", g.verdict())
	}
}

func TestLuckIsNoPrediction(t *testing.T) {
	for seed := range uint64(10) {
		if g := study(t, Options{Samples: 1000, Seed: seed}, named("rfc6528")); g.Best.Bits != 32 {
			t.Errorf("seed %d: %+v", seed, g.Best)
		}
	}
}

func TestPanicFailsTheStudy(t *testing.T) {
	_, err := Study(Options{}, rule(func(*uint32, core.ConnInfo) uint32 { panic("broken") }).factory)
	if err == nil || !strings.Contains(err.Error(), "<homemade> failed: broken") {
		t.Errorf("got %v", err)
	}
}

func TestOutputRepeatsAndNamesStayText(t *testing.T) {
	var outputs [2]bytes.Buffer
	for i := range outputs {
		constant := rule(func(*uint32, core.ConnInfo) uint32 { return 7 })
		r, err := Study(Options{Samples: 1000}, named("bsd"), constant.factory)
		if err != nil {
			t.Fatal(err)
		}
		r.Generators[0].Call, r.Generators[1].Call = 0, 0
		if err := stored.Encode(&outputs[i], r); err != nil {
			t.Fatal(err)
		}
		if err := r.WriteHTML(&outputs[i]); err != nil {
			t.Fatal(err)
		}
	}
	if text := outputs[0].String(); text != outputs[1].String() {
		t.Error("two studies differ")
	} else if strings.Contains(text, "<homemade>") || !strings.Contains(text, "&lt;homemade&gt;: phase space") {
		t.Error("the name is not shown as text")
	}
}

// The sample stays as its release wrote it. A new format gets a new one.
func TestFormat1StillOpens(t *testing.T) {
	var r Results
	if err := stored.Read("testdata/format1.json", Format, &r); err != nil {
		t.Fatal(err)
	}
	g := r.Generators[0]
	if r.Rate != 100e6 || r.Lifetime != 1 ||
		!g.Predictable || g.Clock.Hertz != 250_000 || g.Call <= 0 || g.Call > 1e-4 {
		t.Errorf("got %+v", r)
	}
}
