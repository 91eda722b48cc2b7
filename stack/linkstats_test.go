package stack_test

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/drivers/impair"
	"github.com/stackhost/stackhost/drivers/pipe"
	"github.com/stackhost/stackhost/stack"
)

// reporting is a third party's driver, whose figures the test gives.
type reporting struct {
	drivers.Driver
	stats func() drivers.Stats
}

func (r reporting) Stats() drivers.Stats { return r.stats() }

func TestLinkDropsAreSummedBoundedAndNeverFall(t *testing.T) {
	var report drivers.Stats
	d := reporting{must(pipe.Open(pipe.Settings{})), func() drivers.Stats { return report }}
	s := must(stack.New(stack.Config{Links: link(d, "10.0.0.1/24")}))
	defer s.Close()

	in := func(reason string, n uint64) drivers.Drop {
		return drivers.Drop{Direction: drivers.In, Reason: reason, Packets: n}
	}
	out := drivers.Drop{Direction: drivers.Out, Reason: "crc", Packets: 7}
	report.Drops = []drivers.Drop{
		out, in("crc", 1), in("never", 0), in("crc", 2), in("Bad\n", 10), in("", 20), in(strings.Repeat("x", 41), 30),
	}
	want := []drivers.Drop{in("crc", 3), in("other", 60), out}
	for _, when := range []string{"at first", "after the driver's reset"} {
		if got := s.Stats().LinkDrops[0]; !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", when, got, want)
		}
		report.Drops = []drivers.Drop{in("crc", 1)}
	}

	for i := range 1000 {
		report.Drops = append(report.Drops, in(fmt.Sprint("from_", i), 1))
	}
	// 31 reasons fit beside crc.
	if got := s.Stats().LinkDrops[0]; len(got) != 34 || !slices.Contains(got, in("other", 969)) {
		t.Errorf("got %v", got)
	}
}

// lines is a log that is safe for concurrent use.
type lines struct {
	mu  sync.Mutex
	all []string
}

func (l *lines) Write(b []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.all = append(l.all, string(b))
	return len(b), nil
}

func (l *lines) with(text string) []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(l.all), func(line string) bool { return !strings.Contains(line, text) })
}

func TestFailedSendsAreCountedAndLoggedAtALimitedRate(t *testing.T) {
	for name, wrap := range map[string]func(drivers.Driver) drivers.Driver{
		"in Write":    func(d drivers.Driver) drivers.Driver { return d },
		"after Write": func(d drivers.Driver) drivers.Driver { return must(impair.Wrap(d, impair.Settings{})) },
	} {
		synctest.Test(t, func(t *testing.T) {
			near, far, _ := pipe.New(pipe.Settings{})
			mended := time.Now().Add(25 * time.Second)
			near = wrap(hooked{near, func() error {
				if time.Now().Before(mended) {
					return syscall.ENETUNREACH
				}
				return nil
			}})
			var log lines
			logger := slog.New(slog.NewTextHandler(&log, nil))
			a := must(stack.New(stack.Config{Links: link(near, "10.0.0.1/24"), Logger: logger}))
			defer a.Close()
			b := must(stack.New(stack.Config{Links: link(far, "10.0.0.2/24")}))
			defer b.Close()
			for range 240 {
				ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
				_, _ = a.DialContext(ctx, "tcp", "10.0.0.2:1")
				cancel()
				if n := len(log.with("fails to send")); n == 0 {
					t.Fatalf("%s: nothing is logged after 100 ms", name)
				}
			}
			counts := a.Stats().Links[0]
			if counts.PacketsOut != 0 || counts.BytesOut != 0 || counts.WriteErrors < 240 {
				t.Errorf("%s: got %+v", name, counts)
			}

			time.Sleep(time.Hour)
			connect(t, a, b, "10.0.0.2")
			synctest.Wait()
			counts = a.Stats().Links[0]
			arrived := b.Stats().Links[0]
			if counts.PacketsOut != arrived.PacketsIn || counts.BytesOut != arrived.BytesIn {
				t.Errorf("%s: %+v was sent, but %+v arrived", name, counts, arrived)
			}
			var logged uint64
			warnings := log.with(syscall.ENETUNREACH.Error())
			for _, line := range warnings {
				var n uint64
				_, rest, _ := strings.Cut(line, "link=0 failures=")
				must(fmt.Sscan(rest, &n))
				logged += n
			}
			if len(warnings) != 4 || logged != counts.WriteErrors {
				t.Errorf("%s: for %d failures in 25 s, the log has %q", name, counts.WriteErrors, warnings)
			}
		})
	}
}

func TestAPanicInADriversStatsIsLoggedOnce(t *testing.T) {
	var log lines
	d := reporting{must(pipe.Open(pipe.Settings{})), func() drivers.Stats { panic("no figures") }}
	logger := slog.New(slog.NewTextHandler(&log, nil))
	s := must(stack.New(stack.Config{Links: link(d, "10.0.0.1/24"), Logger: logger}))
	s.Stats()
	s.Stats()
	if err := s.Close(); err != nil || len(log.with("no figures")) != 1 {
		t.Errorf("Close gave %v, and the log is %q", err, log.with(""))
	}
}
