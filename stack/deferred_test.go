package stack_test

import (
	"errors"
	"io"
	"slices"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/core/segment"
	"github.com/stackhost/stackhost/drivers/pipe"
	"github.com/stackhost/stackhost/stack"
)

const thinking = 10 * time.Millisecond

// slowISN and slowOption take a while over each answer.
type slowISN struct{ err error }

func (slowISN) Name() string                       { return "slow" }
func (slowISN) Generate(core.ConnInfo) segment.Seq { panic("the stack should ask") }
func (g slowISN) Ask(_ core.ConnInfo, answer func(segment.Seq, error)) {
	time.AfterFunc(thinking, func() { answer(0xffff_fff0, g.err) })
}

type slowOption struct{ heard chan segment.Seq }

func (slowOption) Name() string                                  { return "slow" }
func (slowOption) Claim() core.Claim                             { return core.Claim{Kinds: []uint8{200}} }
func (o slowOption) NewHandler(core.ConnInfo) core.OptionHandler { return o }
func (slowOption) Write(b []byte, _ *core.OptionOutput) []byte   { return append(b, 200, 2) }
func (slowOption) Read(*core.OptionInput, *core.OptionResult)    {}

func (slowOption) Ask(_ *core.OptionInput, _ *core.OptionOutput, ready func(error)) {
	time.AfterFunc(thinking, func() { ready(nil) })
}

func (o slowOption) Negotiate(in *core.OptionInput, _ *core.Terms) core.Scope {
	if in.Option == nil {
		return core.ScopeNone
	}
	o.heard <- in.Header.Seq
	return core.ScopeHandshake
}

func TestHandshakeWaitsForSlowPluginsButOthersDoNot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := newPair(t, pipe.Settings{}, stack.TCP{})
		option := slowOption{make(chan segment.Seq, 2)}
		slow := &stack.TCP{ISN: slowISN{}, Options: []core.Option{option}}
		l := must(stack.ListenConfig{TCP: slow}.Listen(b, "tcp", ":80"))
		start := time.Now()
		go func() {
			dialer := stack.Dialer{TCP: slow, Data: make([]byte, 100)}
			must(dialer.DialContext(t.Context(), a, "tcp", "10.0.0.2:80")).Close()
		}()
		time.Sleep(thinking * 5 / 2) // the SYN is on hold at b
		connect(t, a, b, "10.0.0.2")
		if time.Since(start) != thinking*5/2 {
			t.Error("another handshake had to wait")
		}

		c := must(l.AcceptTCP())
		if took := time.Since(start); took != 5*thinking { // two ISNs, the SYN, and two negotiations
			t.Errorf("the handshake took %v", took)
		}
		if got := must(io.ReadAll(c)); len(got) != 100 || !slices.Contains(c.Status().Options, "slow") {
			t.Errorf("read %d bytes with %v", len(got), c.Status().Options)
		}
		if first, second := <-option.heard, <-option.heard; first != 0xffff_fff0 || second != first {
			t.Errorf("the SYNs had %#x and %#x", first, second)
		}
	})
}

func TestPluginThatFailsAHandshakeRefusesIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := newPair(t, pipe.Settings{}, stack.TCP{})
		must(stack.ListenConfig{TCP: &stack.TCP{ISN: slowISN{io.ErrClosedPipe}}}.Listen(b, "tcp", ":80"))
		if _, err := a.DialContext(t.Context(), "tcp", "10.0.0.2:80"); !errors.Is(err, syscall.ECONNREFUSED) {
			t.Error(err)
		}
		if s := b.Stats(); s.Conns+s.HalfOpen != 0 {
			t.Errorf("left behind: %+v", s)
		}
	})
}

// remote is a controller whose window is decided elsewhere.
type remote struct {
	window *int
	wake   *func(error)
}

func (remote) Name() string                                  { return "remote" }
func (remote) Traits() core.Traits                           { return core.Traits{} }
func (r remote) NewController(core.ConnInfo) core.Controller { return r }
func (r remote) SetWake(wake func(error))                    { *r.wake = wake }
func (remote) OnAck(*core.Control, *core.Ack)                {}
func (r remote) OnEvent(c *core.Control, e *core.Event) {
	if e.Kind == core.EventWake {
		c.Window = *r.window
	}
}

func TestControllerCanDecideBetweenAcks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client, server := newConns(t, stack.TCP{})
		r := remote{new(77_777), new(func(error))}
		if err := client.SetCongestion(r); err != nil {
			t.Fatal(err)
		}
		(*r.wake)(nil)
		synctest.Wait()
		if got := client.Status().Window; got != 77_777 {
			t.Errorf("the window is %d", got)
		}
		(*r.wake)(io.ErrClosedPipe)
		if _, err := client.Read(make([]byte, 1)); !errors.Is(err, io.ErrClosedPipe) {
			t.Errorf("this end: %v", err)
		}
		if _, err := server.Read(make([]byte, 1)); !errors.Is(err, syscall.ECONNRESET) {
			t.Errorf("the peer: %v", err)
		}
	})
}
