package usertimeout

import (
	"bytes"
	"testing"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/core/segment"
)

func newHandler(t *testing.T, s Settings) core.OptionHandler {
	t.Helper()
	o, err := New(s)
	if err != nil {
		t.Fatal(err)
	}
	return o.NewHandler(core.ConnInfo{})
}

func TestEncoding(t *testing.T) {
	for d, want := range map[time.Duration]uint16{
		time.Millisecond: 1, 100 * time.Second: 100, 32767 * time.Second: 0x7fff, 32768 * time.Second: 0x8000 | 547,
		365 * 24 * time.Hour: 0xffff, -1: 0xffff,
	} {
		if got := encode(d); got != want {
			t.Errorf("%v is %#x, not %#x", d, got, want)
		}
	}
}

func TestPeersTimeoutCountsWithinTheLimits(t *testing.T) {
	s := Settings{Min: 2 * time.Minute, Advertise: 3 * time.Minute, Max: 10 * time.Minute}
	for what, c := range map[string]struct {
		option []byte
		want   time.Duration // zero if it is ignored
	}{
		"seconds":      {[]byte{28, 4, 1, 0}, 256 * time.Second},
		"minutes":      {[]byte{28, 4, 0x80, 5}, 5 * time.Minute},
		"below ours":   {[]byte{28, 4, 0, 1}, s.Advertise},
		"above max":    {[]byte{28, 4, 0xff, 0xff}, s.Max},
		"zero":         {[]byte{28, 4, 0, 0}, 0},
		"zero minutes": {[]byte{28, 4, 0x80, 0}, 0},
		"wrong length": {[]byte{28, 3, 9}, 0},
		"absent":       {nil, 0},
	} {
		h := newHandler(t, s)
		var terms core.Terms
		var stray, result core.OptionResult
		h.Negotiate(&core.OptionInput{Option: c.option}, &terms)
		h.Read(&core.OptionInput{Option: c.option}, &stray)
		h.Read(&core.OptionInput{Option: c.option, Acceptable: true}, &result)
		if terms.UserTimeout != max(c.want, s.Advertise) || result.UserTimeout != c.want || stray.UserTimeout != 0 {
			t.Errorf("%s: %v in a SYN, %v later, %v out of window",
				what, terms.UserTimeout, result.UserTimeout, stray.UserTimeout)
		}
	}
}

func TestOwnTimeoutIsAnnouncedAtTheStartAndWhenItChanges(t *testing.T) {
	h := newHandler(t, Settings{Advertise: 200 * time.Second})
	expect := func(flags segment.Flags, current time.Duration, times int, want ...byte) {
		t.Helper()
		for range times {
			out := &core.OptionOutput{Flags: flags, UserTimeout: current}
			if b := h.Write(make([]byte, 0, length), out); !bytes.Equal(b, want) {
				t.Fatalf("%v has %v, not %v", flags, b, want)
			}
		}
	}
	expect(segment.SYN, usual, 5, 28, 4, 0, 200)
	h.Negotiate(&core.OptionInput{Option: []byte{28, 4, 0x80, 30}}, new(core.Terms))
	expect(segment.ACK, 30*time.Minute, repeats, 28, 4, 0, 200)
	expect(segment.ACK, 30*time.Minute, 1)
	expect(segment.RST, 9*time.Second, 1)
	expect(segment.ACK, 9*time.Second, repeats, 28, 4, 0, 9)
	expect(segment.ACK, 9*time.Second, 1)
}

func TestLimitsMustBeInOrder(t *testing.T) {
	disordered := []Settings{{Min: 2 * time.Hour}, {Advertise: time.Second}, {Advertise: 2 * time.Hour}, {Max: -1}}
	for _, s := range disordered {
		if _, err := New(s); err == nil {
			t.Errorf("%+v passes", s)
		}
	}
}
