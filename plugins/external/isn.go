package external

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/core/segment"
	"github.com/stackhost/stackhost/plugins/internal/pluginv1"
	"github.com/stackhost/stackhost/plugins/internal/pluginwire"
	"github.com/stackhost/stackhost/plugins/isn/rfc6528"
)

// maxISNCalls bounds the calls under way, which a flood of SYNs would pile up.
const maxISNCalls = 4096

func newISNProxy(in *instance) (any, error) {
	fallback, err := rfc6528.New(rfc6528.Settings{})
	return &isnProxy{instance: in, fallback: fallback}, err
}

// isnProxy makes one call for each connection.
type isnProxy struct {
	*instance
	fallback core.ISN
	calls    atomic.Int32
}

func (g *isnProxy) Name() string { return g.name }

// Generate waits for the answer. Only those who cannot use Ask call it.
func (g *isnProxy) Generate(info core.ConnInfo) segment.Seq {
	number, err := g.generate(info)
	if err != nil {
		panic(err)
	}
	return number
}

func (g *isnProxy) Ask(info core.ConnInfo, answer func(segment.Seq, error)) {
	if g.calls.Add(1) > maxISNCalls {
		g.calls.Add(-1)
		answer(g.fallback.Generate(info), g.process.doWithout())
		return
	}
	go func() {
		defer g.calls.Add(-1)
		answer(g.generate(info))
	}()
}

// generate gives an error only where a fallback is not wanted.
func (g *isnProxy) generate(info core.ConnInfo) (segment.Seq, error) {
	if l := g.process.current(); l != nil {
		var number segment.Seq
		err := l.call("a sequence number", func(ctx context.Context) error {
			request := &pluginv1.GenerateRequest{Instance: g.id, Connection: pluginwire.EncodeConnInfo(info)}
			response, err := pluginv1.NewISNClient(l.conn).Generate(ctx, request)
			if err == nil && response.Number == nil {
				err = errors.New("its answer holds no sequence number")
			}
			number = segment.Seq(response.GetNumber())
			return err
		})
		if err == nil {
			return number, nil
		}
		l.fail(err)
	}
	return g.fallback.Generate(info), g.process.doWithout()
}
