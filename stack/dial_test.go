package stack_test

import (
	"context"
	"testing"
	"time"

	"github.com/stackhost/stackhost/drivers/pipe"
	"github.com/stackhost/stackhost/internal/test/mockdns"
	"github.com/stackhost/stackhost/internal/test/testenv"
	"github.com/stackhost/stackhost/stack"
)

func TestDialerGetsPastASilentAddressOfAName(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	a, b := newPair(t, pipe.Settings{}, stack.TCP{})
	must(b.Listen("tcp", ":80"))
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second) // far below the timeout of a silent address
	defer cancel()
	for want, addresses := range map[string][]string{
		"10.0.0.2:80":  {"fd00::9", "10.0.0.2"},
		"[fd00::2]:80": {"fd00::2", "10.0.0.9"},
	} {
		start := time.Now()
		c, err := stack.Dialer{Resolver: mockdns.Resolver(addresses...)}.DialContext(ctx, a, "tcp", "site.test.:80")
		if err != nil || c.RemoteAddr().String() != want {
			t.Fatalf("%v: %v", addresses, err)
		}
		t.Logf("%v: connected in %v", addresses, time.Since(start))
	}
}
