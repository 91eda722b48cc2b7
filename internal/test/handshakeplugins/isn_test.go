//go:build linux

package handshakeplugins

import (
	"net/netip"
	"strings"
	"syscall"
	"testing"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins"
	"github.com/stackhost/stackhost/plugins/external"
	"github.com/stackhost/stackhost/stack"
)

func (r *rig) withISN(mode string) *stack.TCP {
	tcp := r.with()
	tcp.ISN = must(plugins.ISN.New(r.catalogue, "known", map[string]any{"mode": mode}))
	return tcp
}

// expectISNs makes a connection, and checks who chose the numbers of its ends.
func (r *rig) expectISNs(client, server *stack.TCP, clientKnown, serverKnown bool) {
	r.Helper()
	r.pair(client, server)
	isns, _ := r.seen()
	if last := isns[len(isns)-2:]; (last[0] == knownISN) != clientKnown || (last[1] == knownISN) != serverKnown {
		r.Fatalf("the numbers are %x; want the plugin's: %v, %v", last, clientKnown, serverKnown)
	}
}

func TestISNFallsBackAndReturns(t *testing.T) {
	for name, signal := range faults {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, external.Options{})
			tcp := r.withISN("")
			r.expectISNs(tcp, tcp, true, true)
			r.signal(signal)
			r.expectISNs(tcp, r.with(), false, false)
			r.awaitRestart()
			r.expectISNs(tcp, tcp, true, true)
			if n := r.process.Health().Fallbacks; n != 1 {
				t.Errorf("%d fallbacks are counted, want 1", n)
			}
		})
	}
}

func TestISNThatPanicsFallsBack(t *testing.T) {
	r := newRig(t, external.Options{})
	r.expectISNs(r.with(), r.withISN("panic"), false, false)
	r.awaitLog("no number")
}

func TestISNFailureMayAbort(t *testing.T) {
	r := newRig(t, external.Options{Abort: true})
	tcp := r.withISN("")
	r.signal(syscall.SIGSTOP)
	if _, _, err := r.connect(tcp, r.with()); err == nil || !strings.Contains(err.Error(), "plugin") {
		t.Errorf("the dial gave %v, want the plugin's failure", err)
	}
}

func TestISNInLockstepIsExactOrPanics(t *testing.T) {
	r := newRig(t, external.Options{Lockstep: true})
	info := core.ConnInfo{
		Now:    12345678,
		Local:  netip.MustParseAddrPort("192.0.2.1:80"),
		Remote: netip.MustParseAddrPort("192.0.2.2:9"),
		Secret: [16]byte{7},
	}
	remote := must(plugins.ISN.New(r.catalogue, "hashed", nil))
	builtIn := must(plugins.ISN.New(r.catalogue, "rfc6528", nil))
	if got, want := remote.Generate(info), builtIn.Generate(info); got != want {
		t.Errorf("got %d, want %d", got, want)
	}
	r.signal(syscall.SIGKILL)
	defer func() {
		if recover() == nil {
			t.Error("a dead plugin gave a number")
		}
	}()
	remote.Generate(info)
}
