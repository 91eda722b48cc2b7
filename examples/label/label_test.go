package label_test

import (
	"context"
	"fmt"
	"log"
	"net/netip"
	"slices"
	"testing"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/examples/label"
	"github.com/stackhost/stackhost/stack"
)

// connect joins a client and a server over loopback, each with one more option
// than usual, and returns the options on which they agreed.
func connect(client, server core.Option) ([]string, error) {
	s, err := stack.New(stack.Config{})
	if err != nil {
		return nil, err
	}
	defer s.Close()
	with := func(o core.Option) *stack.TCP {
		tcp := s.TCP()
		tcp.Options = append(slices.Clone(tcp.Options), o)
		return &tcp
	}
	_, err = (stack.ListenConfig{TCP: with(server)}).Listen(s, "tcp", ":7")
	if err != nil {
		return nil, err
	}
	conn, err := stack.Dialer{TCP: with(client)}.DialContext(context.Background(), s, "tcp", "127.0.0.1:7")
	if err != nil {
		return nil, err
	}
	return conn.Status().Options, nil
}

func ExampleNew() {
	heard := func(_ netip.AddrPort, text string) { fmt.Println("heard", text) }
	client, _ := label.New(label.Settings{Text: "the client", Heard: heard})
	server, _ := label.New(label.Settings{Text: "the server (16B)", Heard: heard})
	options, err := connect(client, server)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(options)
	// Output:
	// heard the client
	// heard the server (16B)
	// [mss wscale timestamps sack label]
}

// stranger listens for another experiment.
type stranger struct{ core.Option }

func (stranger) Claim() core.Claim { return core.Claim{Experiment: 0x1234} }

func TestAnotherExperimentIgnoresTheOption(t *testing.T) {
	option, err := label.New(label.Settings{
		Text:  "a",
		Heard: func(_ netip.AddrPort, text string) { t.Errorf("heard %q", text) },
	})
	if err != nil {
		t.Fatal(err)
	}
	if options, err := connect(option, stranger{option}); err != nil || slices.Contains(options, "label") {
		t.Errorf("agreed on %v: %v", options, err)
	}
}

func TestTextMustFitInASYN(t *testing.T) {
	for _, text := range []string{"", "seventeen bytes!!"} {
		if _, err := label.New(label.Settings{Text: text}); err == nil {
			t.Errorf("%q passes", text)
		}
	}
}
