package netem

import (
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"
)

func mustRead(t *testing.T, text string) *Trace {
	t.Helper()
	trace, err := ReadTrace("t", iotest.OneByteReader(strings.NewReader(text)))
	if err != nil {
		t.Fatalf("%q: %v", text, err)
	}
	return trace
}

var sameTrace = []string{
	"0\n2\n2\n", "0\n2\n2", "0\r\n2\r\n2\r\n", "0\r2\r2\r", "\n0\n\n 2\t\n \n2\n\n", "\ufeff0\n2\n2\n\x1a",
	"\xff\xfe0\x00\r\x00\n\x002\x00\n\x002\x00", "\xfe\xff\x000\x00\n\x002\x00\n\x002",
	"0\x00\n\x002\x00\n\x002\x00", "\x000\x00\n\x002\x00\n\x002",
}

func TestTraceSpellings(t *testing.T) {
	for _, text := range sameTrace {
		if got := mustRead(t, text).times; !slices.Equal(got, []time.Duration{0, 2 * ms, 2 * ms}) {
			t.Errorf("%q: got %v", text, got)
		}
	}
}

func TestTraceMistakes(t *testing.T) {
	for text, want := range map[string]string{
		"":                               "t:1: the trace is empty",
		"0\n0\n\n":                       "t:2: the last time must be above 0",
		"5\r\n\r\n4":                     "t:3: 4 comes after 5",
		"1\n1.5":                         `t:2: "1.5" is not a whole number`,
		"-1":                             `t:1: "-1" is not a whole number`,
		"#REF!\n1":                       `t:1: "#REF!" is not a whole number`,
		"1 2":                            `t:1: "1 2" is not a whole number`,
		"99999999999999999999":           "t:1: 99999999999999999999 ms is more than a week",
		"\x1f\x8b\x08":                   "t:1: the file is compressed",
		"1\n" + strings.Repeat("1", 1e5): "t:2: the line is too long",
	} {
		if _, err := ReadTrace("t", strings.NewReader(text)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%.20q: got %v, want %s", text, err, want)
		}
	}
}

func TestTraceOfOneIs12Mbit(t *testing.T) {
	trace := mustRead(t, "1")
	events := newRig(t, Config{Trace: trace}).offer(1000, 0, full).finish()
	if last := events[999].At; trace.Rate() != 12e6 || last != 1000*ms || trace.Bytes(ms, 11*ms) != 15000 {
		t.Errorf("rate %v, last packet at %v, %d bytes in 10 ms", trace.Rate(), last, trace.Bytes(ms, 11*ms))
	}
}

func TestTraceAddsFourBytesToEachPacket(t *testing.T) {
	// What 1,000 chances deliver: 1,504,000 divided by the size plus four.
	for size, want := range map[int]int{40: 34181, 372: 4000, 576: 2593, 1280: 1171, 1500: 1000, 9000: 167} {
		trace := mustRead(t, "1").WithMTU(size)
		r := newRig(t, Config{Trace: trace}).offer(2*want, 0, Packet[int]{Size: size}).wait(time.Second)
		if len(r.events) != want {
			t.Errorf("%d packets of %d bytes left in a second, want %d", len(r.events), size, want)
		}
		var capacity int64
		for at := ms; at <= time.Second; at += ms {
			capacity += trace.Bytes(at, at+ms)
		}
		if int(capacity)/size != want || int(trace.Rate()/8) != int(capacity) {
			t.Errorf("the capacity for packets of %d is %d bytes, or %v bit/s", size, capacity, trace.Rate())
		}
	}
}

func TestTraceRepeatsShifted(t *testing.T) {
	newRig(t, Config{Trace: mustRead(t, "0\n3\n10")}).offer(7, 0, full).
		expectTimes(0, 3*ms, 10*ms, 10*ms, 13*ms, 20*ms, 20*ms)
}

func TestTraceCountsBytes(t *testing.T) {
	newRig(t, Config{Trace: mustRead(t, "5")}).offer(4, 0, Packet[int]{Size: 497}).offer(1, 0, Packet[int]{Size: 4000}).
		expectTimes(5*ms, 5*ms, 5*ms, 10*ms, 20*ms)
}

func TestUnusedChancesAreLost(t *testing.T) {
	newRig(t, Config{Trace: mustRead(t, "5")}).offer(1, 101*ms, Packet[int]{Size: 40}).offer(2, 0, full).
		expectTimes(5*ms, 105*ms, 110*ms)
}

func FuzzReadTrace(f *testing.F) {
	for _, text := range sameTrace {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		trace, err := ReadTrace("t", strings.NewReader(text))
		if err != nil {
			if !strings.HasPrefix(err.Error(), "t:") {
				t.Fatalf("no place in %q", err)
			}
			return
		}
		// A full queue uses every chance, through two repeats.
		r := newRig(t, Config{Trace: trace}).offer(2*len(trace.times), 0, full)
		for i, e := range r.wait(2 * trace.period()).finish() {
			if e.At != trace.at(int64(i)) {
				t.Fatalf("packet %d left at %v", i, e.At)
			}
		}
	})
}
