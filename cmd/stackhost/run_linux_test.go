package main

import (
	"bufio"
	"encoding/json"
	"io"
	"net"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stackhost/stackhost/internal/test/testenv"
)

// background is a running program, with its standard output and error as one stream.
type background struct {
	*exec.Cmd
	t      *testing.T
	output *bufio.Scanner
}

func begin(t *testing.T, cmd *exec.Cmd) background {
	t.Helper()
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer w.Close()
	t.Cleanup(func() { r.Close() })
	_ = r.SetDeadline(time.Now().Add(time.Minute))
	cmd.Stdout = w
	cmd.Stderr = w
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	return background{cmd, t, bufio.NewScanner(r)}
}

// await returns the output up to the first line that holds text.
func (b background) await(text string) (seen string) {
	b.t.Helper()
	for !strings.Contains(seen, text) {
		if !b.output.Scan() {
			b.t.Fatalf("no %q (%v) in:\n%s", text, b.output.Err(), seen)
		}
		seen += b.output.Text() + "\n"
	}
	return seen
}

func (b background) signal(sig syscall.Signal) {
	b.t.Helper()
	if err := b.Process.Signal(sig); err != nil {
		b.t.Fatal(err)
	}
}

// ends waits for the program, and for every process that shares its output.
func (b background) ends(status int) (rest string) {
	b.t.Helper()
	for b.output.Scan() {
		rest += b.output.Text() + "\n"
	}
	if err := b.Wait(); b.ProcessState.ExitCode() != status || b.output.Err() != nil {
		b.t.Fatalf("%v, want status %d; output (%v):\n%s", err, status, b.output.Err(), rest)
	}
	return rest
}

func dial(t *testing.T, address string) net.Conn {
	t.Helper()
	c, err := net.DialTimeout("tcp", address, 10*time.Second)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close() })
	_ = c.SetDeadline(time.Now().Add(10 * time.Second))
	return c
}

func exchange(t *testing.T, c net.Conn, send, want string) {
	t.Helper()
	_, _ = io.WriteString(c, send) // the read would fail too
	got := make([]byte, len(want))
	if _, err := io.ReadFull(c, got); err != nil || string(got) != want {
		t.Fatalf("from %s: %q, %v; want %q", c.RemoteAddr(), got, err, want)
	}
}

func TestRunServesBothMinimalFilesUntilASignal(t *testing.T) {
	needTUN(t)
	if !testenv.InNamespace(t) {
		return
	}
	for i, stop := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM} {
		host := begin(t, command(t, binary, "run", "-c", minimalFiles[i], "--set", "drain_timeout=50ms"))
		host.await("ready")
		for _, address := range []string{"10.77.0.2", "[fd77::2]"} {
			exchange(t, dial(t, address+":7"), "hello", "hello")
			exchange(t, dial(t, address+":19"), "", ` !"#$%&`)
		}
		idle := dial(t, "10.77.0.2:7")
		host.signal(syscall.SIGHUP)
		host.await("SIGHUP")
		exchange(t, idle, "still there", "still there")

		host.signal(stop)
		host.ends(0)
		if _, err := idle.Read(make([]byte, 1)); err == nil || os.IsTimeout(err) {
			t.Errorf("after %v a client was not told of the end: %v", stop, err)
		}
		if _, err := net.InterfaceByName("tun0"); err == nil {
			t.Errorf("tun0 is left after %v", stop)
		}
	}
}

func TestRunFailsWhenItsDeviceIsDeleted(t *testing.T) {
	needTUN(t)
	ip := testenv.Tool(t, "ip")
	if !testenv.InNamespace(t) {
		return
	}
	host := begin(t, command(t, binary, "run", "-c", minimalFiles[0]))
	host.await("ready")
	finish(t, 0, command(t, ip, "link", "delete", "tun0"))
	contains(t, host.ends(1), "wire")
}

func TestRunLogsJSONWithWarningsFirst(t *testing.T) {
	file := writeFile(t, "stack.yaml",
		"links: [{name: a, addresses: [10.0.0.1/24], driver: pipe}]\ntcp: {isn: clock}\n")
	host := begin(t, command(t, binary, "run", "-c", file, "--set", "log.format=json"))
	log := host.await("ready")
	host.signal(syscall.SIGTERM)
	log += host.ends(0)
	first, _, _ := strings.Cut(log, "\n")
	contains(t, first, `"@level":"warn"`, "clock")
	for line := range strings.Lines(log) {
		if !json.Valid([]byte(line)) {
			t.Errorf("not JSON: %s", line)
		}
	}
}
