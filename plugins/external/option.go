package external

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/core/segment"
	"github.com/stackhost/stackhost/plugins/internal/pluginv1"
)

const (
	// maxOptionSteps keeps one call far below gRPC's limit on a message.
	maxOptionSteps = 256
	compiledInOnly = "veto and signing are for compiled-in plugins only"
)

var errSigner = errors.New("it signs segments, but " + compiledInOnly + ": build it into a custom stackhost")

// optionProxy stands in for an option. Its handlers queue their steps, which one
// goroutine at a time carries to the plugin, so that they arrive in order.
type optionProxy struct {
	*instance
	claim  core.Claim
	lastID atomic.Uint64

	vetoLogged, termsLogged, signerLogged sync.Once

	mu      sync.Mutex
	queue   []*optionHandler // each at most once
	sending bool
}

func newOptionProxy(in *instance) (any, error) {
	l := in.process.current()
	if l == nil {
		return nil, in.process.failure()
	}
	var claim *pluginv1.OptionClaim
	err := l.call("the option's claim", func(ctx context.Context) (err error) {
		claim, err = pluginv1.NewOptionClient(l.conn).GetClaim(ctx, &pluginv1.GetClaimRequest{Instance: in.id})
		return err
	})
	switch {
	case err != nil:
		return nil, err
	case claim.Signs:
		return nil, errSigner
	case claim.Experiment > math.MaxUint16:
		return nil, fmt.Errorf("its experiment identifier %#x has more than 16 bits", claim.Experiment)
	}
	return &optionProxy{instance: in, claim: core.Claim{
		Kinds:      claim.Kinds,
		Experiment: uint16(claim.Experiment),
		Priority:   int(claim.Priority),
	}}, nil
}

func (o *optionProxy) Name() string { return o.name }

func (o *optionProxy) Claim() core.Claim { return o.claim }

// NewHandler tells the plugin nothing yet, as the handshake may be by SYN cookie.
func (o *optionProxy) NewHandler(info core.ConnInfo) core.OptionHandler {
	if o.process.lockstep {
		return &lockstepHandler{option: o, id: o.lastID.Add(1), info: info}
	}
	return &optionHandler{option: o, id: o.lastID.Add(1), info: info, room: firstRoom}
}

func (o *optionProxy) enqueue(h *optionHandler) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.queue = append(o.queue, h)
	if !o.sending {
		o.sending = true
		go o.send()
	}
}

// dequeue returns the handlers for the next call. With none, the sender must end.
func (o *optionProxy) dequeue() []*optionHandler {
	o.mu.Lock()
	defer o.mu.Unlock()
	n := min(len(o.queue), maxOptionSteps)
	batch := o.queue[:n:n]
	o.queue = o.queue[n:]
	o.sending = n > 0
	if len(o.queue) == 0 {
		o.queue = nil
	}
	return batch
}

func (o *optionProxy) send() {
	for {
		batch := o.dequeue()
		if len(batch) == 0 {
			return
		}
		var (
			current *life
			askers  []*optionHandler
			steps   []*pluginv1.OptionStep
		)
		for _, h := range batch {
			step, l := h.take()
			if l.ctx.Err() != nil {
				continue // the handlers of a life that is over learn of it from its context
			}
			if l != current {
				// Any steps so far belong to an earlier life, and are of no use.
				current = l
				askers = nil
				steps = nil
			}
			askers = append(askers, h)
			steps = append(steps, step)
		}
		if current != nil {
			for i, answer := range o.exchange(current, steps) {
				askers[i].hear(steps[i], answer)
			}
		}
	}
}

// exchange returns a sound answer to each step, or ends the life and returns none.
func (o *optionProxy) exchange(l *life, steps []*pluginv1.OptionStep) []*pluginv1.OptionAnswer {
	var response *pluginv1.OptionAnswers
	err := l.call("an option's answers", func(ctx context.Context) (err error) {
		request := &pluginv1.OptionSteps{Instance: o.id, Steps: steps}
		response, err = pluginv1.NewOptionClient(l.conn).Handle(ctx, request)
		return err
	})
	if err == nil && len(response.Answers) != len(steps) {
		err = fmt.Errorf("it gave %d answers to %d steps", len(response.Answers), len(steps))
	}
	for i := 0; err == nil && i < len(steps); i++ {
		err = o.judge(steps[i], response.Answers[i])
	}
	if err != nil {
		l.fail(fmt.Errorf("option %s: %w", o.name, err))
		return nil
	}
	return response.Answers
}

// judge refuses an answer that would harm the connection, and logs the first
// of those that ask for what only a compiled-in plugin can have.
func (o *optionProxy) judge(step *pluginv1.OptionStep, a *pluginv1.OptionAnswer) error {
	t := a.GetTerms()
	switch {
	case a.Scope < 0 || a.Scope > pluginv1.OptionScope_OPTION_SCOPE_CONNECTION:
		return fmt.Errorf("there is no scope %d", a.Scope)
	case t.GetMss() < 0 || t.GetMss() > math.MaxUint16 || a.EarlyDataMss < 0 || a.EarlyDataMss > math.MaxUint16:
		return fmt.Errorf("an MSS of %d, or %d for early data, is absurd", t.GetMss(), a.EarlyDataMss)
	case t.GetOverhead() < 0 || t.GetOverhead() > step.Terms.GetOverhead()+segment.MaxOptionsLen:
		return fmt.Errorf("an overhead of %d bytes is absurd", t.GetOverhead())
	case t.GetScaling() && !step.Terms.GetScaling() && len(step.Negotiate.GetOption()) == 0:
		return errors.New("it scales windows although the peer did not ask")
	}
	for _, timeout := range []int64{t.GetUserTimeout(), a.Result.GetUserTimeout()} {
		if d := time.Duration(timeout); d != 0 && d < time.Second {
			return fmt.Errorf("a user timeout of %v is absurd", d)
		}
	}
	if a.Result.GetVeto() {
		o.vetoLogged.Do(func() {
			o.process.log.Warn("a verdict on a segment is ignored: "+compiledInOnly, "option", o.name)
		})
	}
	if !o.process.lockstep && (t.GetSack() || t.GetTimestamps()) {
		o.termsLogged.Do(func() {
			o.process.log.Warn("terms are ignored: SACK and timestamps are for compiled-in plugins only",
				"option", o.name)
		})
	}
	return o.judgeBytes(a.Written)
}

// judgeBytes keeps a plugin from speaking for the options of others.
func (o *optionProxy) judgeBytes(written []byte) error {
	if len(written) > segment.MaxOptionsLen {
		return fmt.Errorf("it wrote %d bytes of options, but a segment holds %d", len(written), segment.MaxOptionsLen)
	}
	rest := written
	for len(rest) > 0 {
		if rest[0] == segment.KindNOP {
			rest = rest[1:]
			continue
		}
		var option []byte
		option, rest, _ = segment.NextOption(rest)
		if option == nil {
			return fmt.Errorf("it wrote malformed options: % x", written)
		}
		experimental := len(option) >= 4 && (option[0] == 253 || option[0] == 254)
		ownExperiment := experimental && o.claim.Experiment != 0 &&
			binary.BigEndian.Uint16(option[2:]) == o.claim.Experiment
		if !ownExperiment && !slices.Contains(o.claim.Kinds, option[0]) {
			return fmt.Errorf("it wrote an option that it does not claim: % x", option)
		}
	}
	return nil
}

// refuseSigner is for a plugin that signs only some connections, and so passed
// when it was loaded. They must not go on unsigned.
func (o *optionProxy) refuseSigner() error {
	err := fmt.Errorf("option %s: %w", o.name, errSigner)
	o.signerLogged.Do(func() { o.process.log.Error("connections are reset", "error", err) })
	return err
}
