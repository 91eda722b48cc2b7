package main

import (
	"bytes"
	"go/format"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stackhost/stackhost/internal/test/testenv"
)

// goIn runs the go command in a new module. All but tidy, which looks at the
// libraries' own tests too, have only the module cache to draw on.
func goIn(t *testing.T, dir string, args ...string) {
	t.Helper()
	cmd := command(t, "go", args...)
	cmd.Dir = dir
	cmd.Env = append(cmd.Env, "GOWORK=off", "GOFLAGS=-buildvcs=false")
	if args[0] != "mod" {
		cmd.Env = append(cmd.Env, "GOPROXY=off")
	}
	finish(t, 0, cmd)
}

func readFile(t *testing.T, path ...string) []byte {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		t.Fatal(err)
	}
	return text
}

// newPlugin makes and builds a module, and returns the paths of its executable
// and its configuration file.
func newPlugin(t *testing.T, kind string) (executable, file string) {
	t.Helper()
	name := "my-" + kind
	dir := filepath.Join(t.TempDir(), "a folder")
	stackhost(t, 0, "plugin", "new", kind, name, "--dir", dir, "--sdk", "../..")
	for _, source := range []string{"main.go", "plugin/plugin.go", "plugin/plugin_test.go"} {
		text := readFile(t, dir, source)
		if formatted, err := format.Source(text); err != nil || !bytes.Equal(formatted, text) {
			t.Errorf("%s is not formatted: %v", source, err)
		}
	}
	if kind == "congestion" {
		goIn(t, dir, "mod", "tidy")
	}
	goIn(t, dir, "build", "-o", name, ".")
	return filepath.Join(dir, name), filepath.Join(dir, "stack.yaml")
}

func passes(t *testing.T, executable string) string {
	t.Helper()
	report := stackhost(t, 0, "plugin", "check", executable).stdout
	if !strings.Contains(report, "  pass  ") || strings.Contains(report, "  skip  ") {
		t.Errorf("not every check was done:\n%s", report)
	}
	return report
}

// download has curl fetch the page about its connection, and a megabyte.
func download(t *testing.T, file string) string {
	t.Helper()
	_, err := os.Stat("/dev/net/tun")
	testenv.Need(t, err == nil, "/dev/net/tun")
	r := stackhost(t, 0, "exec", "-c", file, "--",
		testenv.Tool(t, "curl"), "-sSf", "--noproxy", "*", "-w", "got %{size_download}\n",
		"-o", "/dev/null", "http://10.77.0.2/bytes/1000000", "http://10.77.0.2/")
	contains(t, r.stdout, "got 1000000\n")
	if strings.Contains(r.stderr, "[WARN]") || strings.Contains(r.stderr, "[ERROR]") {
		t.Errorf("the plugin did not last:\n%s", r.stderr)
	}
	return r.stdout
}

func TestANewCongestionControlWorksUntilItStopsBackingOff(t *testing.T) {
	executable, file := newPlugin(t, "congestion")
	dir := filepath.Dir(file)
	goIn(t, dir, "test", "./plugin")
	contains(t, passes(t, executable),
		"queueing delay", "share against newreno", "share against cubic", "share against itself")
	contains(t, download(t, file), "my-congestion")
	study := stackhost(t, 0, "lab", "run", filepath.Join(dir, "study.yaml"),
		"--out", filepath.Join(dir, "results"), "--set", "duration=3s")
	contains(t, study.stdout, "my-congestion", "cubic")
	contains(t, stackhost(t, 2, "plugin", "check", executable, "--set", "beta=7").stderr, "beta")
	contains(t, stackhost(t, 2, "plugin", "check", executable, "--set", "betta=0.7").stderr, `did you mean "beta"`)

	deaf := bytes.Replace(readFile(t, dir, "plugin/plugin.go"), []byte("c.Standard(e)"), nil, 1)
	if err := os.WriteFile(filepath.Join(dir, "plugin/plugin.go"), deaf, 0o644); err != nil {
		t.Fatal(err)
	}
	goIn(t, dir, "build", "-o", executable, ".")
	failed := stackhost(t, 1, "plugin", "check", executable, "--set", "beta=0.7")
	contains(t, failed.stdout, "FAIL  backs off under timeout")
}

func TestOtherNewPluginsWork(t *testing.T) {
	for _, kind := range []string{"rto", "isn", "option"} {
		t.Run(kind, func(t *testing.T) {
			executable, file := newPlugin(t, kind)
			passes(t, executable)
			if page := download(t, file); kind != "option" { // which the kernel does not know
				contains(t, page, "my-"+kind)
			}
		})
	}
}

func TestANewDriverWorks(t *testing.T) {
	_, err := os.Stat("/dev/net/tun")
	testenv.Need(t, err == nil, "/dev/net/tun")
	if !testenv.InNamespace(t) {
		return
	}
	executable, file := newPlugin(t, "driver")
	passes(t, executable)

	server := command(t, binary, "run", "-c", file)
	server.Stderr = t.Output()
	if err := server.Start(); err != nil {
		t.Fatal(err)
	}
	defer func() {
		_ = server.Process.Signal(os.Interrupt)
		_ = server.Wait()
	}()
	client := http.Client{Transport: &http.Transport{DialContext: (&net.Dialer{Timeout: time.Second}).DialContext}}
	for deadline := time.Now().Add(20 * time.Second); ; time.Sleep(20 * time.Millisecond) {
		response, err := client.Get("http://10.77.0.2/bytes/1000000")
		if err != nil && time.Now().Before(deadline) {
			continue // the link is not up yet
		} else if err != nil {
			t.Fatal(err)
		}
		n, err := io.Copy(io.Discard, response.Body)
		response.Body.Close()
		if n != 1000000 || err != nil {
			t.Errorf("%d bytes came: %v", n, err)
		}
		return
	}
}
