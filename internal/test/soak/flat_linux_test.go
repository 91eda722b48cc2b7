package soak

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"
)

const (
	metricsURL = "http://127.0.0.1:9464/metrics"
	anyAmount  = 1 << 40
)

// gauges are what must stay flat. Under load a late median may be a quarter above
// an early one, plus busy. The quiet end may be above the quiet start by quiet.
var gauges = [...]struct {
	name, metric      string
	unit, busy, quiet int64
}{
	{"conns", "stackhost_connections", 1, 50, 0},
	{"buffers_KiB", "stackhost_memory_bytes", 1 << 10, 4 << 10, 0},
	// First use, and lists that grow to fit a crowd, take about 3 MiB for good.
	{"heap_KiB", "stackhost_heap_bytes", 1 << 10, 6 << 10, 4 << 10},
	// The runtime is slow to give memory back.
	{"rss_MiB", "resident_bytes", 1 << 20, 32, anyAmount},
	{"goroutines", "stackhost_goroutines", 1, 30, 2},
	{"fds", "stackhost_open_descriptors", 1, 12, 0},
	{"retiring", "stackhost_plugins_retiring", 1, 1, 0},
}

type sample [len(gauges)]int64

func (s sample) get(name string) int64 {
	for i, g := range gauges {
		if g.name == name {
			return s[i]
		}
	}
	panic("no gauge is called " + name)
}

func (s sample) String() string {
	var words []string
	for i, g := range gauges {
		words = append(words, fmt.Sprint(g.name, "=", s[i]))
	}
	return strings.Join(words, " ")
}

func scrape() (string, error) {
	client := http.Client{Timeout: stall, Transport: &http.Transport{DisableKeepAlives: true, DisableCompression: true}}
	response, err := client.Get(metricsURL)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	return string(text), err
}

func (s *server) measure() (result sample, err error) {
	statm, statmErr := os.ReadFile(fmt.Sprint("/proc/", s.cmd.Process.Pid, "/statm"))
	var size, resident int
	_, scanErr := fmt.Sscan(string(statm), &size, &resident)
	metrics, metricsErr := scrape()
	if err := errors.Join(statmErr, scanErr, metricsErr); err != nil {
		return result, err
	}
	text := fmt.Sprintf("\nresident_bytes %d\n%s", resident*os.Getpagesize(), metrics)
	for i, g := range gauges {
		_, rest, _ := strings.Cut(text, "\n"+g.metric+" ")
		number, _, _ := strings.Cut(rest, "\n")
		value, err := strconv.ParseFloat(number, 64)
		if err != nil {
			return result, fmt.Errorf("%s: %w", g.metric, err)
		}
		result[i] = (int64(value) + g.unit - 1) / g.unit
	}
	return result, nil
}

// measureAtRest takes the least of many samples. Their garbage makes the server
// collect, so the least is what is live, without what a scrape itself holds.
func (s *server) measureAtRest() (sample, error) {
	least, err := s.measure()
	for n := 0; n < 200 && err == nil; n++ {
		var now sample
		now, err = s.measure()
		for i := range least {
			least[i] = min(least[i], now[i])
		}
	}
	return least, err
}

// watch samples the server for as long as the load lasts.
func (s *soak) watch() (samples []sample) {
	for next := time.Minute; s.rest(time.Second); {
		now, err := s.measureWithinBound()
		s.check("measuring", err)
		samples = append(samples, now)
		if time.Since(s.began) >= next {
			s.say("%s; %v", s.totals(), now)
			next += time.Minute
		}
	}
	return samples
}

// compareWindows holds the last quarter against the second. The first is warm-up.
func (s *soak) compareWindows(samples []sample) {
	n := len(samples) / 4
	if n < 5 {
		s.say("too short to compare an early window with a late one")
		return
	}
	early := median(samples[n : 2*n])
	late := median(samples[len(samples)-n:])
	s.say("early: %v", early)
	s.say("late:  %v", late)
	for i, g := range gauges {
		if late[i] > early[i]+early[i]/4+g.busy {
			s.t.Errorf("under load, %s grew from %d to %d", g.name, early[i], late[i])
		}
	}
}

func median(samples []sample) (middle sample) {
	for i := range middle {
		var values []int64
		for _, s := range samples {
			values = append(values, s[i])
		}
		slices.Sort(values)
		middle[i] = values[len(values)/2]
	}
	return middle
}

// compareQuiet waits for the server to be as it was before the load. That can
// take the minute for which an orphan waits on a peer whose reset was lost. If
// it never is, the server is ended.
func (s *soak) compareQuiet(before sample) (flat bool) {
	s.check("at rest", eventually(time.Minute+stall, func() error {
		metrics, err := scrape()
		if err == nil && !strings.Contains(metrics, "\nstackhost_connections 0\n") {
			return errors.New("connections are left")
		}
		return err
	}))
	var after sample
	err := eventually(5*time.Second, func() (err error) {
		after, err = s.measureAtRest()
		for i, g := range gauges {
			if after[i] > before[i]+g.quiet {
				err = errors.Join(err, fmt.Errorf("%s was %d and is %d", g.name, before[i], after[i]))
			}
		}
		return err
	})
	s.say("quiet: %v", after)
	s.check("at rest", err)
	if err != nil {
		s.showGoroutines()
	}
	return err == nil
}

// showGoroutines ends the server, which leaves their stacks in its log.
func (s *soak) showGoroutines() {
	must(s.t, s.cmd.Process.Signal(syscall.SIGQUIT))
	<-s.ended
	creators := map[string]int{}
	for line := range strings.Lines(s.log()) {
		if creator, ok := strings.CutPrefix(line, "created by "); ok {
			creators[strings.Fields(creator)[0]]++
		}
	}
	s.t.Logf("goroutines, by what started them: %v", creators)
}
