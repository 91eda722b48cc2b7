//go:build linux

package handshakeplugins

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/core/segment"
	"github.com/stackhost/stackhost/plugins"
	"github.com/stackhost/stackhost/plugins/external"
	"github.com/stackhost/stackhost/stack"
)

const patience = 20 * time.Second

// rig is a plugin process and a stack that talks to itself.
type rig struct {
	*testing.T
	process   *external.Process
	catalogue plugins.Catalogue
	stack     *stack.Stack

	mu       sync.Mutex
	log      strings.Builder
	isns     []segment.Seq // of the SYNs and SYN-ACKs that arrived
	segments int           // that arrived after those
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newRig(t *testing.T, o external.Options) *rig {
	t.Parallel()
	r := &rig{T: t, stack: must(stack.New(stack.Config{}))}
	o.Path = must(os.Executable())
	o.Args = []string{"serve"}
	o.Logger = hclog.New(&hclog.LoggerOptions{Output: logWriter{r}})
	r.process = must(external.Start(o))
	r.catalogue = must(plugins.Registered().With(slices.DeleteFunc(r.process.Entries(), func(e plugins.Entry) bool {
		return e.Name == "label" // which this program has too
	})...))
	t.Cleanup(func() {
		_ = r.stack.Close()
		_ = r.process.Close()
		if t.Failed() {
			t.Log(r.logged())
		}
	})
	return r
}

type logWriter struct{ *rig }

func (w logWriter) Write(p []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.log.Write(p)
}

func (r *rig) logged() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.log.String()
}

// until waits for what another process does in its own time.
func (r *rig) until(what string, done func() bool) {
	r.Helper()
	for end := time.Now().Add(patience); !done(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(end) {
			r.Fatal("gave up waiting for", what)
		}
	}
}

func (r *rig) awaitLog(text string) {
	r.Helper()
	r.until(text, func() bool { return strings.Contains(r.logged(), text) })
}

// signal returns once every thread of the plugin has stopped or ended.
func (r *rig) signal(s syscall.Signal) {
	r.Helper()
	pid := r.process.Health().PID
	if pid <= 0 || syscall.Kill(pid, s) != nil {
		r.Fatal("cannot signal process", pid)
	}
	r.until("the signal to take effect", func() bool {
		threads := must(filepath.Glob(fmt.Sprintf("/proc/%d/task/*/stat", pid)))
		return !slices.ContainsFunc(threads, func(thread string) bool {
			stat, err := os.ReadFile(thread)
			return err == nil && !bytes.Contains(stat, []byte(") T ")) && !bytes.Contains(stat, []byte(") Z "))
		})
	})
}

func (r *rig) awaitRestart() {
	r.Helper()
	r.until("a restart", func() bool { h := r.process.Health(); return h.Up && h.Restarts > 0 })
}

// with returns the default settings with more options.
func (r *rig) with(options ...core.Option) *stack.TCP {
	tcp := r.stack.TCP()
	tcp.Options = slices.Concat(tcp.Options, options, []core.Option{spy{r}})
	return &tcp
}

// connect returns both ends of a new connection.
func (r *rig) connect(client, server *stack.TCP) (*stack.Conn, net.Conn, error) {
	l := must(stack.ListenConfig{TCP: server}.Listen(r.stack, "tcp", "127.0.0.1:0"))
	defer l.Close()
	dialled, err := stack.Dialer{TCP: client}.DialContext(r.Context(), r.stack, "tcp", l.Addr().String())
	if err != nil {
		return nil, nil, err
	}
	accepted := must(l.Accept())
	end := time.Now().Add(patience)
	_ = dialled.SetDeadline(end)
	_ = accepted.SetDeadline(end)
	return dialled, accepted, nil
}

// pair is connect for a connection that must work.
func (r *rig) pair(client, server *stack.TCP) (*stack.Conn, net.Conn) {
	r.Helper()
	dialled, accepted, err := r.connect(client, server)
	if err != nil {
		r.Fatal(err)
	}
	r.transfer(dialled, accepted)
	return dialled, accepted
}

func (r *rig) transfer(from, to net.Conn) {
	r.Helper()
	sent := make([]byte, 300_000)
	got := make([]byte, 300_000)
	_, _ = rand.Read(sent)
	go func() { _, _ = from.Write(sent) }()
	if _, err := io.ReadFull(to, got); err != nil || !bytes.Equal(got, sent) {
		r.Fatal("the data did not arrive intact:", err)
	}
}

// spy is a compiled-in option that only watches.
type spy struct{ rig *rig }

func (spy) Name() string                                  { return "spy" }
func (spy) Claim() core.Claim                             { return core.Claim{Kinds: []uint8{201}} }
func (s spy) NewHandler(core.ConnInfo) core.OptionHandler { return s }
func (spy) Write(b []byte, _ *core.OptionOutput) []byte   { return b }

func (s spy) Negotiate(in *core.OptionInput, _ *core.Terms) core.Scope {
	s.rig.mu.Lock()
	defer s.rig.mu.Unlock()
	s.rig.isns = append(s.rig.isns, in.Header.Seq)
	return core.ScopeConnection
}

func (s spy) Read(*core.OptionInput, *core.OptionResult) {
	s.rig.mu.Lock()
	defer s.rig.mu.Unlock()
	s.rig.segments++
}

func (r *rig) seen() (isns []segment.Seq, segments int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.isns), r.segments
}

var faults = map[string]syscall.Signal{"killed": syscall.SIGKILL, "frozen": syscall.SIGSTOP}
