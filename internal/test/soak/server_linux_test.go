package soak

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

// A route is a link and an IP version. Its door is the port on the host's
// loopback that has the stack dial the kernel.
type route struct {
	stack, kernel string
	door          int
	largest       int // transfer, in bytes
}

var routes = []route{
	{"10.77.0.2", "10.77.0.1", 9001, 8 << 20},
	{"[fd77::2]", "[fd77::1]", 9002, 8 << 20},
	{"10.78.0.2", "10.78.0.1", 9003, 256 << 10},
	{"[fd78::2]", "[fd78::1]", 9004, 256 << 10},
	{"10.79.0.2", "10.79.0.1", 9005, 1 << 20},
}

// Keepalive finds the connections whose reset was lost. A short MSL lets the
// count of connections level off, and fall to zero at the end.
const fileFormat = `admin: {socket: ./admin.sock, metrics: ":9464"}
plugins: [{path: %q, args: [plugin, "%d"]}]
links:
  - name: clean
    addresses: [10.77.0.2/24, "fd77::2/64"]
    driver: {name: tun, device: clean, host_addresses: [10.77.0.1/24, "fd77::1/64"]}
  - name: lossy
    addresses: [10.78.0.2/24, "fd78::2/64"]
    driver: {name: tun, device: lossy, host_addresses: [10.78.0.1/24, "fd78::1/64"]}
    impair: {delay: 2ms, jitter: 500us, rate: 100Mbit, loss: 1%%, reorder: 1%%, duplicate: 0.5%%}
  - {name: stalling, addresses: [10.79.0.2/24], driver: {name: fd, fd: 3}}
limits: {memory: 16MiB}
tcp:
  congestion: %s
  ecn: %s
  nagle: %t
  receive_buffer: %s
  msl: 1s
  keepalive: {enable: true, idle: 1s, interval: 1s, count: 30}
services:
  - {type: echo, listen: ":7"}
  - {type: chargen, listen: ":19"}
  - {type: http, listen: ":80", tcp: {congestion: far}}
  - {type: forward, listen: ":9000", to: "127.0.0.1:9000"}
  - {type: forward, listen: ":9019", to: "127.0.0.1:9019"}
  - {type: forward, listen_on: host, listen: ":9020", to: "10.77.0.1:9019"}
  - {type: echo, listen: ":%d"}
`

var algorithms = []string{"cubic", "far", "bbr", "newreno", "westwood"}

// server is the process under test.
type server struct {
	dir, plugin string
	cmd         *exec.Cmd
	wire        *wire
	ended       chan struct{}

	// These count the changes of the file, and of the plugin's entry in it.
	edition, pluginEdition int
}

func startServer(t *testing.T, dir string) *server {
	t.Setenv("GORACE", "halt_on_error=1 atexit_sleep_ms=0") // for the commands too
	self, err := os.Executable()
	must(t, err)
	s := &server{dir: dir, plugin: self, wire: newWire(t), ended: make(chan struct{})}
	must(t, s.write(s.file()))
	log, err := os.Create(s.path("log"))
	must(t, err)
	defer log.Close()
	s.cmd = exec.Command(s.path("stackhost"), "run", "-c", s.path("stack.yaml"))
	// The heap's metric includes garbage, which this keeps to a fifth of what is live.
	s.cmd.Env = append(os.Environ(), "GOGC=20")
	s.cmd.ExtraFiles = []*os.File{s.wire.theirs}
	s.cmd.Stdout = log
	s.cmd.Stderr = log
	s.cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	must(t, s.cmd.Start())
	go func() {
		_ = s.cmd.Wait() // stop reads ProcessState
		close(s.ended)
	}()
	t.Cleanup(func() {
		_ = s.cmd.Process.Kill() // fails if it has ended
		<-s.ended
		text := s.log()
		if _, report, found := strings.Cut(text, "DATA RACE"); found {
			t.Errorf("a data race:%.12000s", report)
		} else if _, report, found := strings.Cut(text, "\npanic: "); found {
			t.Errorf("a panic: %.12000s", report)
		} else if t.Failed() {
			t.Logf("the end of the server's log:\n%s", text[max(0, len(text)-4000):])
		}
	})
	must(t, eventually(stall, func() error {
		if !strings.Contains(s.log(), "ready") {
			return errors.New("the server is not ready")
		}
		return nil
	}))
	return s
}

func (s *server) path(name string) string { return filepath.Join(s.dir, name) }

func (s *server) log() string {
	text, err := os.ReadFile(s.path("log"))
	if err != nil {
		return err.Error()
	}
	return string(text)
}

// movingPort is that of a listener which each edition moves.
func (s *server) movingPort() int { return 7000 + s.edition%1000 }

func (s *server) congestion() string { return algorithms[s.edition%len(algorithms)] }

func (s *server) file() string {
	n := s.edition
	text := fmt.Sprintf(fileFormat, s.plugin, s.pluginEdition, s.congestion(),
		[]string{"accept", "request", "off"}[n%3], n%4 == 3, []string{"8MiB", "96KiB"}[n%2], s.movingPort())
	for _, r := range routes {
		text += fmt.Sprintf("  - {type: forward, listen_on: host, listen: ':%d', to: '%s:9000'}\n", r.door, r.kernel)
	}
	return text
}

func (s *server) write(text string) error {
	return os.WriteFile(s.path("stack.yaml"), []byte(text), 0o600)
}

// ask runs one of the commands that look inside.
func (s *server) ask(args ...string) ([]byte, error) {
	ctx, cancel := context.WithTimeout(context.Background(), stall)
	defer cancel()
	cmd := exec.CommandContext(ctx, s.path("stackhost"), append(args, "--socket", s.path("admin.sock"))...)
	var complaint bytes.Buffer
	cmd.Stderr = &complaint
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%v: %w: %s", args, err, &complaint)
	}
	return out, nil
}

func (s *server) askJSON(command string, answer any) error {
	out, err := s.ask(command, "--json")
	if err != nil {
		return err
	}
	return json.Unmarshal(out, answer)
}

type status struct {
	Counters, Drops map[string]int
	Services        []struct{ Congestion string }
	Plugins         []struct {
		Up, Retiring bool
		PID          int
	}
}

func (s *server) status() (answer status, err error) {
	err = s.askJSON("status", &answer)
	return answer, err
}

// pluginPID finds the process that new connections get.
func (s *server) pluginPID() (int, error) {
	status, err := s.status()
	if err != nil {
		return 0, err
	}
	for _, p := range status.Plugins {
		if p.Up && !p.Retiring && p.PID > 1 {
			return p.PID, nil
		}
	}
	return 0, fmt.Errorf("no plugin is up: %+v", status.Plugins)
}

func (s *server) stop() error {
	if err := s.cmd.Process.Signal(syscall.SIGTERM); err != nil {
		return err
	}
	select {
	case <-s.ended:
	case <-time.After(stall):
		return errors.New("the server outlives SIGTERM")
	}
	if !s.cmd.ProcessState.Success() {
		return fmt.Errorf("the server ended with %v", s.cmd.ProcessState)
	}
	return nil
}

// processorTime includes that of the plugins, and is known once the server has ended.
func (s *server) processorTime() time.Duration {
	return (s.cmd.ProcessState.UserTime() + s.cmd.ProcessState.SystemTime()).Round(time.Millisecond)
}
