package core_test

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins/congestion/newreno"
	"github.com/stackhost/stackhost/plugins/isn/rfc6528"
	"github.com/stackhost/stackhost/plugins/rto/rfc6298"
)

// Two connections talk with no network, clock or goroutine between them.
func Example() {
	congestion, _ := newreno.New(newreno.Settings{})
	rto, _ := rfc6298.New(rfc6298.Settings{})
	isn, _ := rfc6528.New(rfc6528.Settings{})
	policy, _ := core.NewPolicy(core.Config{Congestion: congestion, RTO: rto, ISN: isn})
	env := core.NewEnv(core.EnvConfig{
		Random:     rand.NewPCG(1, 2),
		Memory:     1 << 20,
		Congestion: congestion,
		RTO:        rto,
		ISN:        isn,
	})

	now := time.Second
	path := core.Path{MaxSegment: 1460}
	ends := core.Endpoints{
		Local:  netip.MustParseAddrPort("127.0.0.1:5000"),
		Remote: netip.MustParseAddrPort("127.0.0.1:7"),
	}
	carry := func(from *core.Conn) *core.Inbound {
		var out core.Outbound
		from.Output(now, &out)
		in := &core.Inbound{Local: ends.Remote.Addr(), Remote: ends.Local.Addr()}
		_ = in.Parse(slices.Concat(out.Header, slices.Concat(out.Payload...)))
		return in
	}

	client := env.Connect(now, policy, path, ends, nil)
	_, _ = client.Send([]byte("hello"), 0)
	server := env.Listen(now, policy, path, carry(client), nil)
	fmt.Println(client.State(), server.State())
	client.Input(now, carry(server))
	server.Input(now, carry(client))

	text := make([]byte, 100)
	n, _ := server.Receive(now, text)
	fmt.Println(client.State(), server.State(), string(text[:n]))
	// Output:
	// SYN-SENT SYN-RECEIVED
	// ESTABLISHED ESTABLISHED hello
}
