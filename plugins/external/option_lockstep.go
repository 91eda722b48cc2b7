package external

import (
	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins/internal/pluginv1"
	"github.com/stackhost/stackhost/plugins/internal/pluginwire"
)

// lockstepHandler stands in for a plugin's handler in virtual time, where each
// of the core's calls can wait for the plugin.
type lockstepHandler struct {
	option *optionProxy
	id     uint64
	info   core.ConnInfo
	opened bool
	absent bool
}

// Ask has nothing to wait for. Having it keeps the plugin out of SYN cookies.
func (*lockstepHandler) Ask(_ *core.OptionInput, _ *core.OptionOutput, ready func(error)) { ready(nil) }

// run returns nil if the option has no part in the connection.
func (h *lockstepHandler) run(step *pluginv1.OptionStep) *pluginv1.OptionAnswer {
	if h.absent {
		return nil
	}
	step.Id = h.id
	if !h.opened {
		step.Open = pluginwire.EncodeConnInfo(h.info)
		h.opened = true
	}
	var answers []*pluginv1.OptionAnswer
	if l := h.option.process.current(); l != nil {
		answers = h.option.exchange(l, []*pluginv1.OptionStep{step})
	}
	switch {
	case answers == nil:
		panic(h.option.process.failure())
	case answers[0].Signs:
		panic(h.option.refuseSigner())
	case answers[0].Absent:
		h.absent = true
		return nil
	}
	return answers[0]
}

func (h *lockstepHandler) Negotiate(in *core.OptionInput, terms *core.Terms) core.Scope {
	a := h.run(&pluginv1.OptionStep{Negotiate: pluginwire.EncodeOptionInput(in), Terms: pluginwire.EncodeTerms(*terms)})
	if a.GetTerms() != nil {
		*terms = pluginwire.DecodeTerms(a.Terms)
	}
	return core.Scope(a.GetScope())
}

func (h *lockstepHandler) Write(b []byte, out *core.OptionOutput) []byte {
	a := h.run(&pluginv1.OptionStep{Write: pluginwire.EncodeOptionOutput(out, cap(b)-len(b))})
	if a.GetEarlyDataMss() > 0 {
		out.EarlyData = int(a.EarlyDataMss)
	}
	return append(b, a.GetWritten()...)
}

func (h *lockstepHandler) Read(in *core.OptionInput, result *core.OptionResult) {
	a := h.run(&pluginv1.OptionStep{Read: []*pluginv1.OptionInput{pluginwire.EncodeOptionInput(in)}})
	pluginwire.AddOptionResult(result, a.GetResult())
}

func (h *lockstepHandler) Release() {
	if h.opened && h.option.process.current() != nil {
		h.run(&pluginv1.OptionStep{Release: true})
	}
}
