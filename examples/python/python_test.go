//go:build unix

package python

import (
	"bytes"
	"crypto/rand"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/internal/test/testenv"
	"github.com/stackhost/stackhost/lab"
	"github.com/stackhost/stackhost/plugins"
	"github.com/stackhost/stackhost/plugins/external"
	"github.com/stackhost/stackhost/stack"
)

const (
	patience = 20 * time.Second
	kinds    = "testdata/kinds.py"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func needPython(t *testing.T) {
	testenv.Need(t, exec.Command("/usr/bin/python3", "-c", "import grpc, google.protobuf").Run() == nil,
		"python3-grpcio and python3-protobuf")
}

// start runs a script, and returns its plugins and a function that reads its log.
func start(t *testing.T, script string, lockstep bool) (plugins.Catalogue, func() string) {
	needPython(t)
	file := must(os.Create(filepath.Join(t.TempDir(), "log")))
	log := func() string { return string(must(os.ReadFile(file.Name()))) }
	t.Cleanup(func() {
		_ = file.Close()
		if t.Failed() {
			t.Log(log())
		}
	})
	logger := hclog.New(&hclog.LoggerOptions{Output: file})
	p, err := external.Start(external.Options{Path: script, Lockstep: lockstep, Logger: logger})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		h := p.Health()
		_ = p.Close()
		if h.Up && h.Restarts == 0 && script == kinds && !strings.Contains(log(), "shut down in order") {
			t.Error("serve did not return")
		}
	})
	return must(plugins.Registered().With(p.Entries()...)), log
}

// sendUntil checks the data of a real connection until its sender's status will do.
func sendUntil(t *testing.T, choose func(*stack.TCP), done func(core.Status) bool) {
	t.Helper()
	s := must(stack.New(stack.Config{}))
	defer s.Close()
	tcp := s.TCP()
	choose(&tcp)
	l := must(stack.ListenConfig{}.Listen(s, "tcp", "127.0.0.1:7"))
	client := must(stack.Dialer{TCP: &tcp}.DialContext(t.Context(), s, "tcp", "127.0.0.1:7"))
	server := must(l.Accept())
	end := time.Now().Add(patience)
	_ = server.SetDeadline(end)
	for sent, got := make([]byte, 50_000), make([]byte, 50_000); !done(client.Status()); time.Sleep(time.Millisecond) {
		_, _ = rand.Read(sent)
		must(client.Write(sent))
		if _, err := io.ReadFull(server, got); err != nil || !bytes.Equal(got, sent) {
			t.Fatalf("%v, with the status %+v", err, client.Status())
		}
	}
}

func TestEachKindSteersARealConnection(t *testing.T) {
	c, log := start(t, kinds, false)
	sendUntil(t, func(tcp *stack.TCP) {
		settings := map[string]any{"window": 88888, "note": "a note", "loud": true}
		tcp.Congestion = must(plugins.Congestion.New(c, "steady", settings))
		tcp.RTO = must(plugins.RTO.New(c, "slow", nil))
	}, func(s core.Status) bool {
		return s.Window == 88888 && s.Timeout == 1234*time.Millisecond && strings.Contains(log(), "a note")
	})
	if got := must(plugins.ISN.New(c, "seeded", nil)).Generate(core.ConnInfo{Seed: 1<<40 + 5}); got != 5 {
		t.Errorf("the ISN is %d, want 5", got)
	}
}

func TestTracebackReachesTheLog(t *testing.T) {
	c, log := start(t, kinds, false)
	sendUntil(t, func(tcp *stack.TCP) {
		tcp.Congestion = must(plugins.Congestion.New(c, "steady", map[string]any{"window": 1}))
	}, func(core.Status) bool {
		return strings.Contains(log(), "in on_ack") && strings.Contains(log(), "ZeroDivisionError")
	})
}

func TestAStepFromALaterReleaseIsSkipped(t *testing.T) {
	needPython(t)
	out, err := exec.Command("/usr/bin/python3", "testdata/later_step.py").CombinedOutput()
	if got := strings.TrimSpace(string(out)); err != nil || got != "heard [99]" {
		t.Errorf("got %q and %v; want only the event of the unknown kind 99", got, err)
	}
}

func TestISNThatIsNoNumberFallsBack(t *testing.T) {
	c, _ := start(t, kinds, false)
	info := core.ConnInfo{Secret: [16]byte{1}}
	got := must(plugins.ISN.New(c, "absurd", nil)).Generate(info)
	want := must(plugins.ISN.New(c, "rfc6528", nil)).Generate(info)
	if got != want {
		t.Errorf("the ISN is %d, want %d", got, want)
	}
}

func TestExampleChecksSettingsAndShowsItsGauge(t *testing.T) {
	c, _ := start(t, "aimd.py", false)
	mistakes := []map[string]any{{"decrease": 2}, {"decrease": "half"}, {"decrease": true}, {"decrese": 0.5}}
	for _, wrong := range mistakes {
		if _, err := plugins.Congestion.New(c, "aimd", wrong); err == nil || !strings.Contains(err.Error(), "decre") {
			t.Errorf("%v gives %v", wrong, err)
		}
	}
	sendUntil(t, func(tcp *stack.TCP) { tcp.Congestion = must(plugins.Congestion.New(c, "aimd", nil)) },
		func(s core.Status) bool { return len(s.Gauges) == 1 && s.Gauges[0].Name == "reductions" })
}

func TestExampleInTheLabRepeatsAndHeedsItsSetting(t *testing.T) {
	c, _ := start(t, "aimd.py", true)
	seconds := func(decrease string) float64 {
		study := must(lab.Parse("", []byte(`
duration: 30s
path: {rate: 20Mbit, rtt: 40ms, loss: 2%}
flows: [{name: a, size: 600kB, tcp: {congestion: {name: aimd, decrease: `+decrease+`}}}]`), lab.Options{Plugins: &c}))
		return *must(study.Run(t.Context(), lab.RunOptions{})).Runs[0].Flows[0].Completion
	}
	if gentle, again, harsh := seconds("0.9"), seconds("0.9"), seconds("0.2"); gentle != again || gentle >= harsh {
		t.Errorf("a gentle decrease takes %v s and %v s, and a harsh one %v s", gentle, again, harsh)
	}
}
