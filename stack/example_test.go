package stack_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/netip"

	"github.com/stackhost/stackhost/drivers/pipe"
	"github.com/stackhost/stackhost/plugins/congestion/newreno"
	"github.com/stackhost/stackhost/stack"
)

// Two stacks on an in-memory link, with net/http on both.
func Example() {
	a, b, _ := pipe.New(pipe.Settings{})
	server, _ := stack.New(stack.Config{Links: []stack.Link{
		{Driver: a, Addresses: []netip.Prefix{netip.MustParsePrefix("10.0.0.1/24")}},
	}})
	defer server.Close()
	client, _ := stack.New(stack.Config{Links: []stack.Link{
		{Driver: b, Addresses: []netip.Prefix{netip.MustParsePrefix("10.0.0.2/24")}},
	}})
	defer client.Close()

	listener, _ := server.Listen("tcp", ":80")
	//nolint:errcheck // it ends with the stack
	go http.Serve(listener, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, "hello")
	}))

	web := http.Client{Transport: &http.Transport{DialContext: client.DialContext}}
	response, err := web.Get("http://10.0.0.1/")
	if err != nil {
		panic(err)
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	fmt.Println(string(body))
	// Output: hello
}

// One connection gets its own congestion control.
func ExampleDialer() {
	s, _ := stack.New(stack.Config{}) // only loopback
	defer s.Close()
	_, _ = s.Listen("tcp", ":7")

	tcp := s.TCP()
	tcp.Congestion, _ = newreno.New(newreno.Settings{})
	conn, err := stack.Dialer{TCP: &tcp}.DialContext(context.Background(), s, "tcp", "127.0.0.1:7")
	if err != nil {
		panic(err)
	}
	status := conn.Status()
	fmt.Println(status.State, status.Congestion, status.Options)
	// Output: ESTABLISHED newreno [mss wscale timestamps sack]
}

// A fully specified passive open admits one peer.
func ExampleListenConfig() {
	s, _ := stack.New(stack.Config{})
	defer s.Close()
	peer := netip.MustParseAddrPort("127.0.0.1:5000")
	_, _ = stack.ListenConfig{Remote: peer}.Listen(s, "tcp", ":7")

	_, err := stack.Dialer{LocalAddr: peer}.DialContext(context.Background(), s, "tcp", "127.0.0.1:7")
	fmt.Println(err)
	_, err = s.DialContext(context.Background(), "tcp", "127.0.0.1:7")
	fmt.Println(err)
	// Output:
	// <nil>
	// dial tcp 127.0.0.1:7: connect: connection refused
}
