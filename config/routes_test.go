package config_test

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/stackhost/stackhost/config"
)

func TestLinkLocalRouterFindsItsLink(t *testing.T) {
	file := func(addressOfA, route string) string {
		return "links: [{name: a, addresses: ['" + addressOfA + "'], driver: pipe}," +
			" {name: Lan, addresses: ['fd00::2/64'], driver: pipe}]\n" +
			"routes: [{to: '::/0', " + route + "}]"
	}
	for _, c := range []struct{ addressOfA, route, link string }{
		{"10.0.0.2/24", "via: 'fe80::1'", "Lan"},
		{"fe80::2/64", "via: 'fe80::1'", "a"},
		{"fe80::2/64", "via: 'fe80::1%lan'", "Lan"},
		{"fd01::2/64", "via: 'fe80::1%lan', link: LAN", "Lan"},
	} {
		want := config.Route{To: netip.MustParsePrefix("::/0"), Via: netip.MustParseAddr("fe80::1"), Link: c.link}
		same(t, c.route, parse(t, "a.yaml", file(c.addressOfA, c.route)).Routes[0], want)
	}
	for route, want := range map[string]string{
		"via: 'fe80::1'":              "routes.0.link: is required",
		"via: 'fe80::1%wan'":          `unknown link "wan"`,
		"via: 'fe80::1%lan', link: a": `routes.0.via: names the link "lan", but link is "a"`,
		"via: 'fd00::1%lan'":          "cannot be the address of a router",
	} {
		_, err := config.Parse("a.yaml", []byte(file("fd01::2/64", route)), config.Options{})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %q", route, err, want)
		}
	}
}
