package external_test

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/stackhost/stackhost/plugins"
	"github.com/stackhost/stackhost/plugins/external"
	"github.com/stackhost/stackhost/plugins/sdk"
)

// The test binary is its own plugin, when started with "act" and a part to play.
func init() {
	if len(os.Args) > 2 && os.Args[1] == "act" {
		act(os.Args[2], os.Args[3:])
		os.Exit(0)
	}
}

func act(part string, args []string) {
	switch part {
	case "say":
		fmt.Println(strings.ReplaceAll(args[0], "DIR", os.Getenv("PLUGIN_UNIX_SOCKET_DIR")))
		time.Sleep(time.Minute)
	case "crash":
		fmt.Fprintln(os.Stderr, "no module named grpc")
		os.Exit(3)
	case "babble":
		fmt.Fprintln(os.Stderr, `{"@message": 1, "@level": [], "@timestamp": {}}`)
		fmt.Fprintln(os.Stderr, `{"@message": "too\nwarm", "@level": "warn", "degrees": 40}`)
		fmt.Print("rubbish\n\x1b[2Jand no line break")
	case "flood":
		stderr := os.Stderr
		go func() {
			for limit := time.Now().Add(time.Minute); time.Now().Before(limit); {
				fmt.Fprint(stderr, strings.Repeat("more\n", 1000))
			}
		}()
	case "parent": // of a child that holds the pipes and leaves the process group
		child := exec.Command("setsid", "sleep", "60")
		child.Stdout = os.Stdout
		child.Stderr = os.Stderr
		if err := child.Start(); err != nil {
			panic(err)
		}
		folder := os.Getenv("PLUGIN_UNIX_SOCKET_DIR")
		fmt.Printf("child=%d folder=%s plugin=%d\n", child.Process.Pid, folder, os.Getpid())
	case "announce":
		announce(args)
	case "host":
		if _, err := external.Start(actor(os.Stdout, args...)); err != nil {
			panic(err)
		}
		fmt.Println("ready")
		time.Sleep(time.Minute)
	}
	plugins.Register(plugins.Driver, plugins.Info{Name: "mirror", Description: "answers each packet"}, openMirror)
	sdk.Serve(sdk.Offer(plugins.Driver, "mirror"))
}

func actor(log io.Writer, args ...string) external.Options {
	self, err := os.Executable()
	if err != nil {
		panic(err)
	}
	return external.Options{
		Path:   self,
		Args:   append([]string{"act"}, args...),
		Logger: hclog.New(&hclog.LoggerOptions{Output: log}),
	}
}

func startActor(t testing.TB, args ...string) (*external.Process, *logBuffer) {
	t.Helper()
	log := new(logBuffer)
	p, err := external.Start(actor(log, args...))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { p.Close() })
	return p, log
}

type logBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *logBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

// eventually waits for another process, and returns how long that took.
func eventually(t testing.TB, what string, holds func() bool) time.Duration {
	t.Helper()
	start := time.Now()
	for !holds() {
		if time.Since(start) > 20*time.Second {
			t.Fatalf("timed out waiting until %s", what)
		}
		time.Sleep(5 * time.Millisecond)
	}
	return time.Since(start)
}
