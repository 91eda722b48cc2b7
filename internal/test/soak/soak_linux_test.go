package soak

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stackhost/stackhost/internal/test/testenv"
	"github.com/stackhost/stackhost/plugins"
	_ "github.com/stackhost/stackhost/plugins/congestion/cubic"
	"github.com/stackhost/stackhost/plugins/sdk"
)

// stall is how long anything may go without progress. On the lossy link that
// takes about five timeouts in a row.
const stall = 30 * time.Second

// TestMain lets this executable be the external plugin too.
func TestMain(m *testing.M) {
	if len(os.Args) > 1 && os.Args[1] == "plugin" {
		sdk.Serve(sdk.Offer(plugins.Congestion, "cubic").As("far"))
		return
	}
	m.Run()
}

// soak is one run.
type soak struct {
	*server
	t        *testing.T
	out      io.Writer
	began    time.Time
	duration time.Duration
	quiet    sample // from before the load

	busy context.Context // ends with the load, or at the first failure
	halt context.CancelFunc

	verified, transfers atomic.Int64
	plans               sync.Map // of conversations, by seed
	lasting             sync.Map // the local addresses of the connections that are swapped
	done                map[string]int
}

func TestSoak(t *testing.T) {
	duration, err := time.ParseDuration(cmp.Or(os.Getenv("SOAK_DURATION"), "3s"))
	if err != nil || duration < time.Second {
		t.Fatalf("the duration is %q, but must be a second or more, like 30s or 10m", os.Getenv("SOAK_DURATION"))
	}
	tun, err := os.OpenFile("/dev/net/tun", os.O_RDWR, 0)
	testenv.Need(t, err == nil, fmt.Sprintf("TUN devices (%v)", err))
	tun.Close()
	if os.Getenv("SOAK_FOLDER") == "" {
		prepare(t)
	}
	if !testenv.InNamespace(t) {
		return
	}
	dir := os.Getenv("SOAK_FOLDER")
	out, err := net.Dial("unix", filepath.Join(dir, "progress"))
	must(t, err)
	defer out.Close()
	s := &soak{server: startServer(t, dir), t: t, out: out, duration: duration, done: map[string]int{}}
	s.run()
}

// prepare builds the server while there is still a network for modules. It also
// passes progress on, as the output of a namespace's test shows only at its end.
func prepare(t *testing.T) {
	dir, err := os.MkdirTemp("", "soak") // t.TempDir can be too long for a socket
	must(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	t.Setenv("SOAK_FOLDER", dir)

	race := cmp.Or(os.Getenv("SOAK_RACE"), "-race=false")
	output, err := exec.Command(testenv.Tool(t, "go"), "build", "-buildvcs=false", race,
		"-o", filepath.Join(dir, "stackhost"), "../../../cmd/stackhost").CombinedOutput()
	if err != nil {
		t.Fatalf("building the server: %v\n%s", err, output)
	}

	l, err := net.Listen("unix", filepath.Join(dir, "progress"))
	must(t, err)
	var relay sync.WaitGroup
	relay.Go(func() {
		if c, err := l.Accept(); err == nil {
			_, _ = io.Copy(os.Stdout, c) // the verdict comes another way
			c.Close()
		}
	})
	t.Cleanup(func() { l.Close(); relay.Wait() })
}

func (s *soak) run() {
	s.busy, s.halt = context.WithCancel(context.Background())
	defer s.halt()
	defer s.servePeer()()
	defer s.serveLines()()
	before, err := s.measureAtRest()
	must(s.t, err)
	s.quiet = before
	s.began = time.Now()
	s.say("soaking for %v; quiet: %v", s.duration, before)

	var load sync.WaitGroup
	var samples []sample
	load.Go(func() { samples = s.watch() })
	s.startTraffic(&load)
	s.disturb()
	s.halt()
	load.Wait()
	if s.t.Failed() {
		return
	}
	s.compareWindows(samples)
	if !s.compareQuiet(before) {
		return
	}
	s.summarize()
	must(s.t, s.stop())
	s.say("the server used %v of processor time", s.processorTime())
}

func (s *soak) summarize() {
	status, err := s.status()
	s.check("status", err)
	s.say("%s; %v", s.totals(), s.done)
	s.say("counters %v; drops %v", status.Counters, status.Drops)
	if status.Counters["retransmits"] == 0 {
		s.t.Error("nothing was sent again, so the lossy link was not lossy")
	}
	for _, name := range []string{"plugin_panics", "connections_evicted"} {
		if n := status.Counters[name]; n != 0 {
			s.t.Errorf("%s is %d", name, n)
		}
	}
}

func (s *soak) totals() string {
	return fmt.Sprintf("%d transfers, %d MiB verified", s.transfers.Load(), s.verified.Load()>>20)
}

func (s *soak) say(format string, args ...any) {
	fmt.Fprintf(s.out, "%6v  %s\n", time.Since(s.began).Round(time.Second), fmt.Sprintf(format, args...))
}

// check ends the run if there is an error. The first shows the connections as
// they are then, which is what explains a stall.
func (s *soak) check(what string, err error) {
	if err == nil {
		return
	}
	first := !s.t.Failed()
	s.t.Errorf("after %v: %s: %v", time.Since(s.began).Round(time.Millisecond), what, err)
	s.halt()
	if first {
		conns, err := s.ask("conns")
		s.t.Logf("connections (error: %v):\n%.8000s", err, conns)
	}
}

// rest reports, after a pause, whether the load is to go on.
func (s *soak) rest(pause time.Duration) bool {
	select {
	case <-s.busy.Done():
	case <-time.After(pause):
	}
	return s.busy.Err() == nil
}

// eventually returns nil as soon as try does, or else its last error.
func eventually(limit time.Duration, try func() error) error {
	for end := time.Now().Add(limit); ; time.Sleep(200 * time.Millisecond) {
		if err := try(); err == nil || time.Now().After(end) {
			return err
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
