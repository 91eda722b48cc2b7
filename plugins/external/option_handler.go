package external

import (
	"context"
	"sync"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/core/segment"
	"github.com/stackhost/stackhost/plugins/internal/pluginv1"
	"github.com/stackhost/stackhost/plugins/internal/pluginwire"
)

const (
	// handshakeDeadline is how long a handshake waits for a plugin that is busy.
	handshakeDeadline = 2 * time.Second
	// maxUnheard is how many options of one connection may wait for the plugin.
	maxUnheard = 64
	// maxWakes is how many segments a plugin may cause before data moves again.
	// Without a limit, two ends that answer each other would never stop; with a
	// higher one, the peer could take them for signs of loss (RFC 5681 §3.2).
	maxWakes = 2
	// firstRoom is the room beside timestamps, assumed until the core has shown it.
	firstRoom = segment.MaxOptionsLen - 12
)

// optionHandler stands in for a plugin's handler in real time. The core's calls
// only touch its fields, and the option's queue carries them to the plugin.
type optionHandler struct {
	option *optionProxy
	id     uint64

	mu     sync.Mutex
	wake   func(error)
	info   core.ConnInfo
	life   *life                // in which the plugin made its handler, or nil
	unbind func() bool          // stops watching for that life's end
	next   *pluginv1.OptionStep // what the plugin has yet to hear, or nil
	ready  func(error)          // lets the waiting handshake go on
	gone   bool                 // the connection goes on without the plugin

	// What the plugin has answered.
	scope       core.Scope
	terms       core.Terms
	syn         []byte // for each SYN or SYN-ACK
	earlyData   int
	unsent      []byte // for the next segment with room
	userTimeout time.Duration

	last    core.OptionOutput // the latest segment after the handshake
	room    int
	writing bool // the plugin has been asked for bytes
	news    bool // it has heard something, and may have more to say about it
	wakes   int  // since data last moved
}

func (h *optionHandler) SetWake(wake func(error)) { h.wake = wake }

// step returns the step to add to, which is in the queue.
func (h *optionHandler) step() *pluginv1.OptionStep {
	if h.next == nil {
		h.next = &pluginv1.OptionStep{Id: h.id}
		h.option.enqueue(h)
	}
	return h.next
}

func (h *optionHandler) Ask(in *core.OptionInput, out *core.OptionOutput, ready func(error)) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.gone {
		ready(nil)
		return
	}
	h.ready = ready
	if h.life == nil {
		h.life = h.option.process.current()
		if h.life == nil {
			h.lose()
			return
		}
		h.unbind = context.AfterFunc(h.life.ctx, h.giveUp)
		h.step().Open = pluginwire.EncodeConnInfo(h.info)
	}
	step := h.step()
	if in != nil {
		step.Negotiate = pluginwire.EncodeOptionInput(in)
		h.last = core.OptionOutput{
			Now:     in.Now,
			Flags:   segment.ACK,
			Seq:     in.Header.Ack,
			Unacked: in.Header.Ack,
			Ack:     in.Header.Seq + 1,
		}
	}
	if out != nil {
		step.Write = pluginwire.EncodeOptionOutput(out, segment.MaxOptionsLen)
		h.last.Seq = out.Seq + 1
		h.last.Unacked = h.last.Seq
	}
	// Each call has a deadline too, but this one may be queued behind others.
	late := time.AfterFunc(handshakeDeadline, h.giveUp)
	h.ready = func(err error) {
		late.Stop()
		ready(err)
	}
}

func (h *optionHandler) Negotiate(_ *core.OptionInput, terms *core.Terms) core.Scope {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.gone {
		return core.ScopeNone
	}
	t := &h.terms
	if t.MSS != 0 {
		terms.MSS = t.MSS
	}
	if t.Scaling {
		terms.Scaling = true
		terms.PeerScale = t.PeerScale
	}
	if t.UserTimeout != 0 {
		terms.UserTimeout = t.UserTimeout
	}
	terms.EarlyData = terms.EarlyData || t.EarlyData
	terms.Overhead += t.Overhead
	h.news = true
	return h.scope
}

func (h *optionHandler) Write(b []byte, out *core.OptionOutput) []byte {
	h.mu.Lock()
	defer h.mu.Unlock()
	room := cap(b) - len(b)
	if out.Flags.Has(segment.SYN) {
		if len(h.syn) > room {
			return b
		}
		if h.earlyData > 0 {
			out.EarlyData = h.earlyData
		}
		return append(b, h.syn...)
	}
	if out.Seq != h.last.Seq || out.Ack != h.last.Ack {
		h.wakes = 0
	}
	h.last = *out
	h.last.SACK = nil
	h.room = room
	if len(h.unsent) <= room {
		b = append(b, h.unsent...)
		h.unsent = nil
	}
	h.askForBytes()
	return b
}

// askForBytes asks only when there is a place for them, so none are thrown away.
func (h *optionHandler) askForBytes() {
	if !h.gone && !h.writing && len(h.unsent) == 0 {
		h.writing = true
		h.step().Write = pluginwire.EncodeOptionOutput(&h.last, h.room)
	}
}

func (h *optionHandler) Read(in *core.OptionInput, result *core.OptionResult) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.userTimeout != 0 {
		result.UserTimeout = h.userTimeout
		h.userTimeout = 0
	}
	if h.gone || !in.Acceptable {
		return
	}
	if in.Option != nil {
		step := h.step()
		if len(step.Read) == maxUnheard {
			step.Read = step.Read[1:]
		}
		step.Read = append(step.Read, pluginwire.EncodeOptionInput(in))
		h.news = true
	}
	if h.news {
		h.last.Now = in.Now
		h.askForBytes()
	}
}

func (h *optionHandler) Release() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.leave()
	h.proceed(nil)
}

// leave parts from the plugin, which still hears what is queued.
func (h *optionHandler) leave() {
	if !h.gone && h.life != nil {
		h.unbind()
		h.step().Release = true
	}
	h.gone = true
}

// proceed ends the handshake's wait, if there is one, or resets the connection.
func (h *optionHandler) proceed(err error) {
	if ready := h.ready; ready != nil {
		h.ready = nil
		ready(err)
	} else if err != nil && h.wake != nil {
		h.wake(err)
	}
}

// giveUp is for a plugin that has failed. What it knew of the connection is lost
// with it, so a restart cannot take the connection back.
func (h *optionHandler) giveUp() {
	h.mu.Lock()
	defer h.mu.Unlock()
	if !h.gone {
		h.lose()
	}
}

func (h *optionHandler) lose() {
	h.leave()
	h.proceed(h.option.process.doWithout())
}

// take hands over the queued step, with the life that is to hear it.
func (h *optionHandler) take() (*pluginv1.OptionStep, *life) {
	h.mu.Lock()
	defer h.mu.Unlock()
	step := h.next
	h.next = nil
	return step, h.life
}

// hear applies the plugin's answer to step.
func (h *optionHandler) hear(step *pluginv1.OptionStep, a *pluginv1.OptionAnswer) {
	h.mu.Lock()
	defer h.mu.Unlock()
	switch {
	case h.gone:
	case a.Signs:
		h.leave()
		h.proceed(h.option.refuseSigner())
	case a.Absent:
		h.leave()
		h.proceed(nil)
	case step.Open != nil || step.Negotiate != nil:
		h.scope = core.Scope(a.Scope)
		h.terms = pluginwire.DecodeTerms(a.Terms)
		if step.Write != nil {
			h.syn = a.Written
			h.earlyData = int(a.EarlyDataMss)
		}
		h.proceed(nil)
	default:
		if t := a.Result.GetUserTimeout(); t != 0 {
			h.userTimeout = time.Duration(t)
		}
		if step.Write != nil {
			h.queueBytes(a.Written)
		} else if len(step.Read) > 0 {
			h.askForBytes()
		}
	}
}

func (h *optionHandler) queueBytes(written []byte) {
	h.writing = false
	h.unsent = written
	switch {
	case len(written) == 0:
		// Options that came meanwhile are still news, and hear asks again after them.
		h.news = len(h.next.GetRead()) > 0
	case h.news && h.wakes < maxWakes && h.wake != nil:
		h.wakes++
		h.wake(nil)
	}
}
