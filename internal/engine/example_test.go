package engine_test

import (
	"fmt"
	"net/netip"

	"github.com/stackhost/stackhost/internal/engine"
)

// An engine talks to itself over loopback, with the time standing still.
func Example() {
	const now = 0
	e, _ := engine.New(now, engine.Config{})
	address := netip.MustParseAddrPort("127.0.0.1:7")
	listener, _ := e.Listen(engine.ListenOptions{Local: address})

	client, _ := e.Dial(now, engine.DialOptions{Remote: address})
	_, _ = client.TCP().Send([]byte("hello"), 0)
	client.Update(now)

	got := make([]byte, 10)
	n, _ := listener.Accept().TCP().Receive(now, got)
	fmt.Println(string(got[:n]))
	// Output: hello
}
