package config_test

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stackhost/stackhost/config"
)

const oneLink = "links: [{name: a, addresses: [10.0.0.1/24], driver: pipe}]\n"

// Each text has one mistake, whose report starts with want.
var mistakes = []struct{ text, want string }{
	{"tpc: {}", `a.yaml:1: tpc: unknown key; did you mean "tcp"?`},
	{"tcp:\n  nagel:\n", `a.yaml:2: tcp.nagel: unknown key; did you mean "nagle"?`},
	{"tcp.ttl: 3", `a.yaml:1: "tcp.ttl": unknown key`},
	{"tcp:\n  ttl: 1\n  TTL: 2", "a.yaml:3: tcp.ttl: duplicate key; the first is on line 2"},
	{"log: {}\nLog: {}", "a.yaml:2: log: duplicate key"},
	{"tcp:\n  ttl: 256", `a.yaml:2: tcp.ttl: "256" is out of range`},
	{"tcp: {ttl: 0}", `a.yaml:1: tcp.ttl: "0" is out of range`},
	{"tcp: {ttl: 1.5}", `a.yaml:1: tcp.ttl: "1.5" is not a whole number`},
	{"tcp: {ttl: }", "a.yaml:1: tcp.ttl: is empty"},
	{"tcp: {send_buffer: 4096}", `a.yaml:1: tcp.send_buffer: "4096" has no unit`},
	{"tcp: {msl: never}", `a.yaml:1: tcp.msl: "never" is not a duration`},
	{"tcp: {user_timeout: -1ns}", `a.yaml:1: tcp.user_timeout: "-1ns" is out of range`},
	{"tcp: {ecn: acept}", `a.yaml:1: tcp.ecn: "acept" is not allowed; did you mean "accept"?`},
	{"tcp: {congestion: {beta: .nan}}", `a.yaml:1: tcp.congestion.beta: ".nan" is not a number`},
	{
		"tcp: {congestion: {name: newreno, beta: 1}}",
		"a.yaml:1: tcp.congestion.beta: unknown key; newreno has no settings",
	},
	{"tcp:\n  rto:\n    min: 5m", "a.yaml:2: tcp.rto: "},
	{"tcp: {options: [sack, SACK]}\nservices: [{type: echo, listen: ':7'}]", "a.yaml:1: tcp: options has sack twice"},
	{"tcp: {isn: x}\nservices: [{type: echo, listen: ':7'}]", "a.yaml:1: tcp.isn: unknown isn plugin"},
	{"tcp: [1]\nservices: [{type: echo, listen: ':7'}]", "a.yaml:1: tcp: is a list, but must be a section"},
	{"links:\n- name: a", "a.yaml:2: links.0.driver: is required"},
	{"links: [{name: caf\xe9, driver: pipe}]", "a.yaml:1: links.0.name: has a character that is not UTF-8"},
	{"links:\n- {name: a, driver: pipe}\n- {name: A, driver: pipe}", "a.yaml:3: links.1.name: another link"},
	{
		"links: [{name: a, driver: pipe, addresses: [10.0.0.1]}]",
		`a.yaml:1: links.0.addresses.0: "10.0.0.1" is not an address with a prefix`,
	},
	{
		"links: [{name: a, driver: pipe, addresses: [224.0.0.1/4]}]",
		"a.yaml:1: links.0.addresses.0: 224.0.0.1 cannot be",
	},
	{
		"links: [{name: a, driver: pipe, addresses: [10.0.0.255/24]}]",
		"a.yaml:1: links.0.addresses.0: 10.0.0.255 is the broadcast",
	},
	{
		"links: [{name: a, driver: pipe, addresses: [10.0.0.1/8, 10.0.0.1/9]}]",
		"a.yaml:1: links.0.addresses.1: link \"a\" already has",
	},
	{
		"links: [{name: a, driver: pipe, mtu: 576, addresses: ['fd00::1/64']}]",
		"a.yaml:1: links.0.addresses.0: IPv6 needs",
	},
	{"links: [{name: a, mtu: 70000, driver: pipe}]", `a.yaml:1: links.0.mtu: "70000" is out of range`},
	{
		"links: [{name: a, mtu: 1400, driver: {name: pipe, mtu: 1300}}]",
		"a.yaml:1: links.0.driver.mtu: differs from links.0.mtu",
	},
	{oneLink + "routes: [{to: 0.0.0.0/0, link: b}]", `a.yaml:2: routes.0.link: unknown link "b"`},
	{oneLink + "routes: [{to: '::/0', via: 10.0.0.2}]", "a.yaml:2: routes.0.via: 10.0.0.2 and ::/0 are of different"},
	{oneLink + "routes: [{to: 10.1.0.0/16}, {to: 10.1.0.0/16, link: A}]", "a.yaml:2: routes.1.to: routes.0 already"},
	{"routes: [{to: 0.0.0.0/0}]", "a.yaml:1: routes.0.link: is required"},
	{"services:\n- type: echo\n  listen: ':70000'", "a.yaml:3: services.0.listen: port 70000 is out of range"},
	{"services: [{type: echo, listen: 7}]", `a.yaml:1: services.0.listen: "7" is not an address and a port`},
	{
		"services: [{type: echo, listen: 'localhost:7'}]",
		`a.yaml:1: services.0.listen: "localhost" is not an IP address`,
	},
	{"services: [{type: echo, listen: '10.0.0.1:7'}]", "a.yaml:1: services.0.listen: no link has"},
	{
		oneLink + "services: [{type: echo, listen: ':7'}, {type: http, listen: '10.0.0.1:7'}]",
		"a.yaml:2: services.1.listen: services.0 already",
	},
	{"services: [{type: echo, listen: ':7', root: www}]", "a.yaml:1: services.0.root: is only for"},
	{"log: {}\n---\ntcp: {}", "a.yaml:2: a second document"},
	{"log: {}\ntcp:\n  ttl: 1\n  dscp: 1\n nagle: true\n", "a.yaml:5: not valid YAML"},
	{"tcp:\n  ttl: 1\n\tdscp: 1\n", "a.yaml:3: not valid YAML"},
	{"log: {}\ntcp: *x", "a.yaml:2: not valid YAML"},
	{"just words", "a.yaml:1: is a single value, but must be a section"},
	{"tcp: {}\n\x01", "a.yaml:2: the control character U+0001"},
	{"tcp {}\ntcp {}", "a.hcl:2: tcp: duplicate key"},
	{"tcp {\n ttl = 1\n ttl = 2\n}", "a.hcl:3: ttl: duplicate key"},
	{"tcp = {ttl = 1, ttl = 2}", "a.hcl:1: tcp.ttl: duplicate key"},
	{"tcp {\n isn = \"clock\"\n isn \"clock\" {}\n}", "a.hcl:3: tcp.isn: duplicate key"},
	{"tcp { isn = clock }", "a.hcl:1: tcp.isn: a word needs double quotes"},
	{"tcp { msl = 30s }", "a.hcl:1: msl: an address or a number with a unit needs quotes"},
	{"tcp { ttl = 1 + 2 }", "a.hcl:1: tcp.ttl: expressions are not supported"},
	{"tcp { ttl = -1 }", `a.hcl:1: tcp.ttl: "-1" is out of range`},
	{"tcp \"x\" {}", "a.hcl:1: tcp: the block has a label too many"},
	{"\nservise \"echo\" {}", `a.hcl:2: servise: unknown key; did you mean "service"?`},
	{"tcp {\n", "a.hcl:1: not valid HCL"},
	{"", "a.toml: the name must end in"},
}

func refusal(t *testing.T, name, text string, o config.Options) []config.Mistake {
	t.Helper()
	_, err := config.Parse(name, []byte(text), o)
	e, ok := errors.AsType[*config.Error](err)
	if !ok {
		t.Fatalf("%.80q gives %v, want a *config.Error", text, err)
	}
	return e.Mistakes
}

func TestMistakesNameFileLineKeyAndCause(t *testing.T) {
	for _, m := range mistakes {
		name, _, _ := strings.Cut(m.want, ":")
		got := refusal(t, name, m.text, config.Options{})
		if len(got) != 1 || !strings.HasPrefix(got[0].String(), m.want) {
			t.Errorf("%q\n got %v\nwant %s", m.text, got, m.want)
		}
	}
}

func TestAllMistakesComeAtOnceInOrder(t *testing.T) {
	const text = "services:\n- {type: echo, listen: ':70000', colour: red}\nlog: {level: loud}\ntcp: {msl: 3}"
	var got []string
	for _, m := range refusal(t, "a.yaml", text, config.Options{
		Env: []string{"STACKHOST_TCP_NAGEL=1"},
		Set: []string{"tcp.ttl=x", "oops", "links.b.mtu=1", "tcp.dscp.x=1"},
	}) {
		got = append(got, fmt.Sprintf("%s %d %s", m.Source, m.Line, m.Key))
	}
	same(t, "the mistakes", got, []string{
		"STACKHOST_TCP_NAGEL 0 tcp.nagel", "--set 0 oops", "--set 0 links", "--set 0 tcp.dscp", "--set 0 tcp.ttl",
		"a.yaml 2 services.0.colour", "a.yaml 2 services.0.listen", "a.yaml 3 log.level", "a.yaml 4 tcp.msl",
	})
}

func TestLimits(t *testing.T) {
	bomb := "a0: &a0 [x, x]\n"
	for i := 1; i < 40; i++ {
		bomb += fmt.Sprintf("a%d: &a%[1]d [*a%d, *a%[2]d]\n", i, i-1)
	}
	for _, c := range []struct{ name, text, want string }{
		{"a.yaml", strings.Repeat("#", 1<<20+1), "1 MiB"},
		{"a.yaml", bomb, "1 MiB"},
		{"a.yaml", "a: &a [*a]", "64"},
		{"a.yaml", "a: " + strings.Repeat("[", 64) + strings.Repeat("]", 64), "64"},
		{"a.yaml", "a: " + strings.Repeat("[", 63) + strings.Repeat("]", 63), "unknown key"},
		{"a.yaml", strings.Repeat("[", 100_000), "64"},
		{"a.yaml", "links: [" + strings.Repeat("x,", 1000) + "]", "more mistakes"},
		{"a.hcl", "a = " + strings.Repeat("[", 64) + strings.Repeat("]", 64), "64"},
		{"a.hcl", "a = " + strings.Repeat("[", 63) + strings.Repeat("]", 63), "unknown key"},
		{"a.hcl", strings.Repeat("a {\n", 10_000), "64"},
		{"a.hcl", "a = " + strings.Repeat("(]", 10_000), "64"},
		{"a.hcl", `a = "` + strings.Repeat("$ ", 2000) + `"`, "too many"},
		{"a.hcl", "a = " + strings.Repeat("!", 10_000) + "true", "expressions"},
	} {
		if got := refusal(t, c.name, c.text, config.Options{}); !strings.Contains(got[len(got)-1].Message, c.want) {
			t.Errorf("%s %.30q: got %.300v, want %q", c.name, c.text, fmt.Sprint(got), c.want)
		}
	}
}

func TestUnreadableFileIsAMistake(t *testing.T) {
	for _, path := range []string{filepath.Join(t.TempDir(), "none.yaml"), t.TempDir()} {
		_, err := config.Load(path, config.Options{})
		_, ok := errors.AsType[*config.Error](err)
		if !ok || !strings.HasPrefix(err.Error(), path+": cannot be read: ") {
			t.Errorf("got %v", err)
		}
	}
}
