package main

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/stackhost/stackhost/internal/test/testenv"
)

const operatedHead = `admin: {socket: ./s.sock, metrics: ":9464"}
links: [{name: wire, addresses: [10.77.0.2/24], driver: {name: tun, device: tun0, host_addresses: [10.77.0.1/24]}}]
`

const echoOn7 = "services: [{type: echo, listen: ':7'}]\n"

// operated is a stackhost behind a TUN device, with its file and admin socket.
type operated struct {
	background
	file, socket string
}

// newOperated returns nil in the parent of the test's namespace.
func newOperated(t *testing.T) *operated {
	needTUN(t)
	if !testenv.InNamespace(t) {
		return nil
	}
	dir, err := os.MkdirTemp("", "op") // t.TempDir can be too long for a socket
	must(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	return &operated{background{t: t}, filepath.Join(dir, "stack.yaml"), filepath.Join(dir, "s.sock")}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (o *operated) write(rest string) {
	must(o.t, os.WriteFile(o.file, []byte(operatedHead+rest), 0o600))
}

func (o *operated) start(rest string) {
	o.t.Helper()
	o.write(rest)
	o.background = begin(o.t, command(o.t, binary, "run", "-c", o.file))
	o.await("ready")
}

func (o *operated) stop() {
	o.t.Helper()
	o.signal(syscall.SIGINT)
	o.ends(0)
}

// reload waits for the log to tell the outcome.
func (o *operated) reload(rest, outcome string) {
	o.t.Helper()
	o.write(rest)
	o.signal(syscall.SIGHUP)
	contains(o.t, o.await(": reload"), outcome)
}

func (o *operated) ask(status int, args ...string) result {
	o.t.Helper()
	return stackhost(o.t, status, append(args, "-c", o.file)...)
}

type shownPlugin struct {
	Up, Retiring             bool
	PID, Restarts, Fallbacks int
}

type shownStatus struct {
	State      string
	Plugins    []shownPlugin
	LastReload *struct {
		Successful bool
		Error      string
	} `json:"last_reload"`
}

func (o *operated) status() (s shownStatus) {
	o.t.Helper()
	must(o.t, json.Unmarshal([]byte(o.ask(0, "status", "--json").stdout), &s))
	return s
}

type shownConn struct {
	ID                 int
	Remote, Congestion string
}

// conn returns the stack's end of c.
func (o *operated) conn(c net.Conn) shownConn {
	o.t.Helper()
	var conns []shownConn
	must(o.t, json.Unmarshal([]byte(o.ask(0, "conns", "--json").stdout), &conns))
	for _, shown := range conns {
		if shown.Remote == c.LocalAddr().String() {
			return shown
		}
	}
	o.t.Fatalf("no connection from %v in %v", c.LocalAddr(), conns)
	return shownConn{}
}

func (o *operated) wantCongestion(c net.Conn, want string) {
	o.t.Helper()
	if got := o.conn(c).Congestion; got != want {
		o.t.Errorf("the connection from %v uses %s, want %s", c.LocalAddr(), got, want)
	}
}

func (o *operated) swap(c net.Conn, name string) {
	o.t.Helper()
	o.ask(0, "conns", "set", fmt.Sprint(o.conn(c).ID), "--congestion", name)
	o.wantCongestion(c, name)
}

// echoing returns a connection that an echo service has accepted.
func echoing(t *testing.T, address string) net.Conn {
	t.Helper()
	c := dial(t, address)
	must(t, c.SetDeadline(time.Now().Add(time.Minute)))
	exchange(t, c, "hello", "hello")
	return c
}

func wantRefused(t *testing.T, address string) {
	t.Helper()
	if c, err := net.DialTimeout("tcp", address, 10*time.Second); err == nil {
		c.Close()
		t.Errorf("%s accepts connections", address)
	}
}

// keepEchoing sends random bytes through c. The result stops that, closes c and
// checks that all came back.
func keepEchoing(t *testing.T, c net.Conn) (verify func()) {
	sent := sha256.New()
	received := sha256.New()
	stop := make(chan struct{})
	errs := make(chan error, 2)
	go func() {
		for random := rand.NewChaCha8([32]byte{}); ; {
			if _, err := io.CopyN(io.MultiWriter(c, sent), random, 64<<10); err != nil {
				errs <- err
				return
			}
			select {
			case <-stop:
				errs <- c.(*net.TCPConn).CloseWrite()
				return
			case <-time.After(2 * time.Millisecond):
			}
		}
	}()
	go func() {
		_, err := io.Copy(received, c)
		errs <- err
	}()
	return func() {
		t.Helper()
		close(stop)
		must(t, <-errs)
		must(t, <-errs)
		c.Close()
		if !bytes.Equal(sent.Sum(nil), received.Sum(nil)) {
			t.Error("what came back is not what was sent")
		}
	}
}
