package timestamps

import (
	"encoding/binary"
	"net/netip"
	"testing"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/core/segment"
)

func encode(value, echo uint32) []byte {
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32([]byte{8, 10}, value), echo)
}

// agreed returns a handler that has heard a SYN with the given timestamp.
func agreed(value uint32) core.OptionHandler {
	h := option{}.NewHandler(core.ConnInfo{})
	h.Negotiate(&core.OptionInput{Option: encode(value, 0)}, new(core.Terms))
	return h
}

func write(h core.OptionHandler, now core.Time, flags segment.Flags) (value, echo uint32) {
	b := h.Write(make([]byte, 0, 10), &core.OptionOutput{Now: now, Flags: flags})
	return binary.BigEndian.Uint32(b[2:]), binary.BigEndian.Uint32(b[6:])
}

func TestNegotiate(t *testing.T) {
	for _, b := range [][]byte{encode(1, 0), nil, {8, 6, 0, 0, 0, 1}} {
		var terms, want core.Terms
		if len(b) == 10 {
			want = core.Terms{Timestamps: true, Overhead: 10}
		}
		scope := option{}.NewHandler(core.ConnInfo{}).Negotiate(&core.OptionInput{Option: b}, &terms)
		if terms != want || (scope == core.ScopeConnection) != want.Timestamps {
			t.Errorf("%v: %+v, scope %d", b, terms, scope)
		}
	}
}

func TestWrite(t *testing.T) {
	if _, echo := write(agreed(7), 0, segment.SYN); echo != 0 {
		t.Errorf("echoed %d without the ACK bit", echo)
	}
	if b := agreed(7).Write(make([]byte, 0, 9), &core.OptionOutput{}); len(b) != 0 {
		t.Errorf("wrote %v in 9 bytes", b)
	}
}

func TestClockDependsOnlyOnEndpointsAndKey(t *testing.T) {
	clock := func(info core.ConnInfo) uint32 {
		value, _ := write(option{}.NewHandler(info), info.Now, segment.SYN)
		return value
	}
	first := clock(core.ConnInfo{})
	if got := clock(core.ConnInfo{Now: time.Second, Seed: 1}) - first; got != 1000 {
		t.Errorf("a successor's clock is %d ahead after a second", got)
	}
	end := netip.MustParseAddrPort("10.0.0.1:80")
	for _, other := range []core.ConnInfo{{Local: end}, {Remote: end}, {Secret: [16]byte{1}}} {
		if clock(other) == first {
			t.Errorf("%+v shares the clock", other)
		}
	}
}

func TestPAWSAndWhatIsEchoed(t *testing.T) {
	const day, top = 24 * time.Hour, 1<<32 - 1
	for name, c := range map[string]struct {
		recent, value, echo uint32
		now                 core.Time
		flags               segment.Flags
		beyondAHole         bool
		verdict             core.Verdict
		newer               bool
	}{
		"newer":             {recent: 5, value: 6, echo: 6, newer: true},
		"same":              {recent: 5, value: 5, echo: 5},
		"older":             {recent: 5, value: 4, echo: 5, verdict: core.DropAndAck},
		"newer by wrapping": {recent: top, value: 2, echo: 2, newer: true},
		"older by wrapping": {recent: 2, value: top, echo: 2, verdict: core.DropAndAck},
		"out of order":      {recent: 5, value: 6, echo: 5, beyondAHole: true, newer: true},
		"older reset":       {recent: 5, value: 4, echo: 5, flags: segment.RST},
		"newer reset":       {recent: 5, value: 6, echo: 5, flags: segment.RST},
		"after 23 days":     {recent: 5, value: 4, echo: 5, now: 23 * day, verdict: core.DropAndAck},
		"after 25 days":     {recent: 5, value: 4, echo: 4, now: 25 * day},
		"zero in the SYN":   {recent: 0, value: top - 9, echo: top - 9},
	} {
		h := agreed(c.recent)
		var result core.OptionResult
		h.Read(&core.OptionInput{
			Now: c.now, Header: segment.Header{Flags: c.flags | segment.ACK},
			Option: encode(c.value, 0), Acceptable: true, AtEdge: !c.beyondAHole,
		}, &result)
		_, echo := write(h, c.now, segment.ACK)
		if echo != c.echo || result.Verdict != c.verdict || result.Newer != c.newer {
			t.Errorf("%s: echo %d, verdict %d, newer %t", name, echo, result.Verdict, result.Newer)
		}
	}
}

func TestSegmentWithoutTheOptionPasses(t *testing.T) {
	for _, b := range [][]byte{nil, {8, 2}} {
		var result core.OptionResult
		agreed(5).Read(&core.OptionInput{Option: b, AtEdge: true}, &result)
		if result != (core.OptionResult{}) {
			t.Errorf("%v: %+v", b, result)
		}
	}
}

func TestOnlyAPlausibleEchoDatesASegment(t *testing.T) {
	const sent = time.Hour + 300*time.Microsecond
	h := agreed(5)
	value, _ := write(h, sent, segment.ACK)
	for name, c := range map[string]struct {
		echo  uint32
		flags segment.Flags
		want  core.Time
	}{
		"ours":            {value, segment.ACK, time.Hour},
		"from the future": {value + 100, segment.ACK, 0},
		"ancient":         {value - 1e6, segment.ACK, 0},
		"without ACK":     {value, 0, 0},
	} {
		var result core.OptionResult
		h.Read(&core.OptionInput{
			Now:    sent + 40*time.Millisecond,
			Header: segment.Header{Flags: c.flags},
			Option: encode(6, c.echo),
		}, &result)
		if got := result.Timestamps; !got.Present || got.EchoSent != c.want || (got.Tick != 0) != (c.want != 0) {
			t.Errorf("%s: %+v", name, got)
		}
	}
}
