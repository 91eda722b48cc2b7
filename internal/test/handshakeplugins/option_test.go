//go:build linux

package handshakeplugins

import (
	"encoding/binary"
	"encoding/json"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/core/segment"
	"github.com/stackhost/stackhost/examples/label"
	"github.com/stackhost/stackhost/lab"
	"github.com/stackhost/stackhost/plugins"
	"github.com/stackhost/stackhost/plugins/external"
	"github.com/stackhost/stackhost/stack"
)

func (r *rig) chat(mode string) (core.Option, error) {
	return plugins.Option.New(r.catalogue, "chat", map[string]any{"mode": mode})
}

func (r *rig) withChat(mode string) *stack.TCP { return r.with(must(r.chat(mode))) }

func TestLabelWorksAtEitherEnd(t *testing.T) {
	r := newRig(t, external.Options{})
	heard := make(chan string, 2)
	hear := func(_ netip.AddrPort, text string) { heard <- text }
	inside := r.with(must(label.New(label.Settings{Text: "inside", Heard: hear})))
	served := must(plugins.Catalogue{}.With(r.process.Entries()...))
	outside := r.with(must(plugins.Option.New(served, "label", map[string]any{"text": "outside (16 B) !"})))
	for _, ends := range [][2]*stack.TCP{{inside, outside}, {outside, inside}} {
		conn, _ := r.pair(ends[0], ends[1])
		if options := conn.Status().Options; !slices.Contains(options, "label") || <-heard != "outside (16 B) !" {
			t.Errorf("the label did not arrive; the options are %v", options)
		}
	}
	r.awaitLog("text=inside")
	if conn, _ := r.pair(outside, r.with()); slices.Contains(conn.Status().Options, "label") {
		t.Error("agreed with a peer that lacks the option")
	}
}

func TestTalkativePluginsFallSilentOnAnIdleConnection(t *testing.T) {
	r := newRig(t, external.Options{})
	tcp := r.withChat("")
	if _, _, err := r.connect(tcp, tcp); err != nil {
		t.Fatal(err)
	}
	r.awaitLog("heard option 3") // so bytes travel with no data to carry them
	time.Sleep(100 * time.Millisecond)
	if _, n := r.seen(); n > 5 {
		t.Errorf("%d segments, want the handshake's ACK and two from each end", n)
	}
}

func TestOptionFailureCostsNoByte(t *testing.T) {
	for name, signal := range faults {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, external.Options{})
			tcp := r.withChat("")
			client, server := r.pair(tcp, tcp)
			r.signal(signal)
			r.transfer(server, client)
			if conn, _ := r.pair(tcp, r.with(&chat{mode: "quiet"})); slices.Contains(conn.Status().Options, "chat") {
				t.Error("agreed on the option without the plugin")
			}
			r.awaitRestart()
			r.transfer(client, server)
			if conn, _ := r.pair(tcp, tcp); !slices.Contains(conn.Status().Options, "chat") {
				t.Error("the restarted plugin has no part in a new connection")
			}
			if n := r.process.Health().Fallbacks; n != 3 {
				t.Errorf("%d fallbacks are counted, want 3", n)
			}
		})
	}
}

func TestOptionFailureMayAbort(t *testing.T) {
	r := newRig(t, external.Options{Abort: true})
	tcp := r.withChat("")
	client, _ := r.pair(tcp, r.with(&chat{mode: "quiet"}))
	r.signal(syscall.SIGKILL)
	if _, err := client.Read(make([]byte, 1)); err == nil || !strings.Contains(err.Error(), "plugin") {
		t.Errorf("the read gave %v, want the plugin's failure", err)
	}
}

func TestAbsurdOptionsEndThePluginOnly(t *testing.T) {
	for mode, want := range map[string]string{
		"scope": "no scope 99", "mss": "MSS of -1", "overhead": "overhead of", "timeout": "user timeout of 1ns",
		"panic": "no terms", "malformed": "malformed", "foreign": "does not claim", "long": "60 bytes",
	} {
		t.Run(mode, func(t *testing.T) {
			r := newRig(t, external.Options{})
			client, server := r.pair(r.withChat(mode), r.with(&chat{mode: "quiet"}))
			r.until(want, func() bool { return strings.Contains(r.process.Health().LastFailure, want) })
			r.transfer(server, client)
		})
	}
}

func TestVetoIsIgnoredAndLoggedOnce(t *testing.T) {
	r := newRig(t, external.Options{})
	tcp := r.withChat("veto")
	r.pair(tcp, tcp)
	r.awaitLog("is ignored")
	r.pair(tcp, tcp)
	if n := strings.Count(r.logged(), "is ignored"); n != 1 {
		t.Errorf("logged %d times", n)
	}
}

func TestSignerIsRefused(t *testing.T) {
	r := newRig(t, external.Options{})
	_, atLoad := r.chat("signs")
	_, _, atDial := r.connect(r.withChat("signs some"), r.with())
	for _, err := range []error{atLoad, atDial} {
		if err == nil || !strings.Contains(err.Error(), "veto and signing are for compiled-in plugins") {
			t.Errorf("got %v", err)
		}
	}
}

func TestCookiesNeverCallOut(t *testing.T) {
	r := newRig(t, external.Options{})
	tcp := r.withChat("panic")
	tcp.ISN = r.withISN("panic").ISN
	policy := must(core.NewPolicy(core.Config{
		Congestion: tcp.Congestion,
		RTO:        tcp.RTO,
		ISN:        tcp.ISN,
		Options:    tcp.Options,
	}))
	env := core.NewEnv(core.EnvConfig{
		Random: rand.NewPCG(1, 2), Memory: 1 << 20,
		Post: func(core.Endpoints, func(core.Time)) { t.Error("the handshake waited") },
	})
	in := core.Inbound{Local: netip.MustParseAddr("192.0.2.1"), Remote: netip.MustParseAddr("192.0.2.2")}
	in.Header = segment.Header{SrcPort: 9, DstPort: 7, Flags: segment.SYN}
	in.Options = []byte{chatKind, 3, 0, 0}
	var out core.Outbound
	if !env.SendCookie(1, policy, core.Path{MaxSegment: 1480}, &in, &out) {
		t.Fatal("no cookie")
	}
	in.Flags = segment.ACK
	in.Seq = 1
	in.Ack = segment.Seq(binary.BigEndian.Uint32(out.Header[4:])) + 1
	if env.RedeemCookie(2, policy, core.Path{MaxSegment: 1480}, &in) == nil {
		t.Fatal("the cookie was refused")
	}
	// Had either plugin been called, it would have failed by the end of this.
	sound := r.withChat("")
	r.pair(sound, sound)
	if h := r.process.Health(); h.Fallbacks != 0 || h.LastFailure != "" {
		t.Errorf("the plugin was called: %+v", h)
	}
}

func TestOptionInTheLabGivesTheSameFigures(t *testing.T) {
	r := newRig(t, external.Options{Lockstep: true})
	figures := func(option string) string {
		scenario := "duration: 2s\npath: {rate: 10Mbit, rtt: 20ms, loss: 2%}\n" +
			"tcp: {options: [mss, wscale, sack, " + option + "]}\nflows: [{name: a, size: 150kB}]"
		study := must(lab.Parse("", []byte(scenario), lab.Options{Plugins: &r.catalogue}))
		return string(must(json.Marshal(must(study.Run(t.Context(), lab.RunOptions{})).Runs[0].Flows)))
	}
	if got, want := figures("stamps"), figures("timestamps"); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}
