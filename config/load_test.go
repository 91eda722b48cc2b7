package config_test

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/stackhost/stackhost/config"
	"github.com/stackhost/stackhost/core"
	_ "github.com/stackhost/stackhost/drivers/pipe"
	_ "github.com/stackhost/stackhost/drivers/tun"
	_ "github.com/stackhost/stackhost/drivers/udp"
	_ "github.com/stackhost/stackhost/plugins/congestion/cubic"
	_ "github.com/stackhost/stackhost/plugins/congestion/newreno"
	_ "github.com/stackhost/stackhost/plugins/isn/clock"
	_ "github.com/stackhost/stackhost/plugins/isn/rfc6528"
	_ "github.com/stackhost/stackhost/plugins/options/mss"
	_ "github.com/stackhost/stackhost/plugins/options/sack"
	_ "github.com/stackhost/stackhost/plugins/options/timestamps"
	_ "github.com/stackhost/stackhost/plugins/options/wscale"
	_ "github.com/stackhost/stackhost/plugins/rto/rfc6298"
	_ "github.com/stackhost/stackhost/plugins/rto/rfc793"
)

func parse(t *testing.T, name, text string, set ...string) *config.Config {
	t.Helper()
	c, err := config.Parse(name, []byte(text), config.Options{Set: set})
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func read(t testing.TB, name string) string {
	t.Helper()
	text, err := os.ReadFile(name)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func same(t *testing.T, what string, got, want any) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s is %+v, want %+v", what, got, want)
	}
}

// coreOf returns the names of a section's plugins, and the rest of it.
func coreOf(t *testing.T, tcp config.TCP) (string, core.Config) {
	t.Helper()
	c, err := tcp.Core()
	if err != nil {
		t.Fatal(err)
	}
	names := c.Congestion.Name() + " " + c.RTO.Name() + " " + c.ISN.Name()
	for _, o := range c.Options {
		names += " " + o.Name()
	}
	c.Congestion = nil
	c.RTO = nil
	c.ISN = nil
	c.Options = nil
	return names, c
}

func TestExamplesLoadAndSoDoesTheirJSON(t *testing.T) {
	names, _ := filepath.Glob("examples/*.*")
	if len(names) < 3 {
		t.Fatalf("found only %v", names)
	}
	for _, name := range names {
		printed := string(parse(t, name, read(t, name)).JSON())
		same(t, name+" loaded again", string(parse(t, "again.json", printed).JSON()), printed)
	}
}

func TestFilesLoadAlikeHoweverTheyAreSaved(t *testing.T) {
	want := string(parse(t, "a.yaml", read(t, "examples/tun.yaml")).JSON())
	in := func(e encoding.Encoding) func(string) string {
		return func(s string) string { s, _ = e.NewEncoder().String("# café, Größe\n" + s); return s }
	}
	for what, change := range map[string]func(string) string{
		"as it is":        strings.Clone,
		"BOM":             in(unicode.UTF8BOM),
		"UTF-16LE":        in(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"UTF-16BE":        in(unicode.UTF16(unicode.BigEndian, unicode.UseBOM)),
		"bare UTF-16":     in(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)),
		"UTF-32":          in(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)),
		"Latin-1":         in(charmap.ISO8859_1),
		"CRLF":            strings.NewReplacer("\n", "\r\n").Replace,
		"CR":              strings.NewReplacer("\n", "\r").Replace,
		"no last newline": strings.TrimSpace,
		"spaced units":    strings.NewReplacer("300ms", "0.3 s", "16MiB", "16 MiB").Replace,
		"capitals":        func(s string) string { return strings.ReplaceAll(strings.ToUpper(s), "UPLINK", "uplink") },
	} {
		for _, format := range []string{"yaml", "hcl"} {
			t.Run(what+" "+format, func(t *testing.T) {
				got := parse(t, "A."+strings.ToUpper(format), change(read(t, "examples/tun."+format)))
				same(t, "the JSON", string(got.JSON()), want)
			})
		}
	}
}

func TestDefaultsAreThoseOfTheCore(t *testing.T) {
	c := parse(t, "empty.yaml", "# nothing\n")
	names, rest := coreOf(t, c.TCP)
	same(t, "the plugins", names, "cubic rfc6298 rfc6528 mss wscale sack timestamps")
	same(t, "the rest", rest, core.Config{}.WithDefaults())
	same(t, "the warnings", c.Warnings, []string{"empty.yaml has no settings, so the defaults apply"})
}

func TestEveryFieldOfTheCoreHasAKey(t *testing.T) {
	_, got := coreOf(t, parse(t, "a.yaml", `tcp: {send_buffer: 1KiB, receive_buffer: 2kB, unsent_limit: 3B,
  initial_window: 4, ecn: request, nagle: yes, pacing: on, mtu_probing: off, ack_delay: 5ms,
  keepalive: {enable: true, idle: 6s, interval: 7s, count: 8}, warn_after: 09, connect_timeout: never,
  user_timeout: 1h30m, orphan_timeout: 11s, msl: 12s, ttl: 13.0, dscp: 0x2e, rfc5961: false,
  abort_on_icmp: true, check_precedence: true, check_security: true, security: 0012}`).TCP)
	same(t, "the section", got, core.Config{
		SendBuffer: 1024, ReceiveBuffer: 2000, UnsentLimit: 3, InitialWindow: 4, ECN: core.ECNRequest,
		Nagle: true, Pacing: true, NoMTUProbing: true, AckDelay: 5 * time.Millisecond,
		KeepAlive: core.KeepAlive{Enable: true, Idle: 6 * time.Second, Interval: 7 * time.Second, Count: 8},
		WarnAfter: 9, ConnectTimeout: -1, UserTimeout: 90 * time.Minute, OrphanTimeout: 11 * time.Second,
		MSL: 12 * time.Second, TTL: 13, DSCP: 46, NoRFC5961: true, CheckPrecedence: true, CheckSecurity: true,
		AbortOnICMP: true, Security: []byte{0, 0x12},
	})
	for f, v := range reflect.ValueOf(got).Fields() {
		if v.IsZero() && f.Type.Kind() != reflect.Interface && f.Name != "Options" {
			t.Errorf("no key sets %s", f.Name)
		}
	}
}

func TestEmptyOptionsAreNotTheDefaultOnes(t *testing.T) {
	byFile := parse(t, "a.yaml", "tcp: {options: []}")
	byFlag := parse(t, "a.yaml", "", "tcp.options=")
	for _, c := range []*config.Config{byFile, byFlag} {
		tcp, _ := c.TCP.Core()
		same(t, "the options", tcp.Options, []core.Option{})
	}
}

func TestProfileSetsDefaultsAndWarns(t *testing.T) {
	c := parse(t, "a.yaml", "tcp: {profile: RFC793}\n"+
		"services: [{type: echo, listen: ':7', tcp: {isn: rfc6528, rfc5961: true}}]")
	names, rest := coreOf(t, c.TCP)
	same(t, "the plugins", names, "newreno rfc793 clock mss")
	want := core.Config{
		ECN: core.ECNOff, NoRFC5961: true, AbortOnICMP: true, CheckPrecedence: true, CheckSecurity: true,
	}
	same(t, "the rest", rest, want.WithDefaults())
	names, rest = coreOf(t, c.Services[0].TCP)
	same(t, "the service's plugins", names, "newreno rfc793 rfc6528 mss")
	same(t, "its NoRFC5961", rest.NoRFC5961, false)
	warnings := strings.Join(c.Warnings, "\n")
	same(t, "the profile's warnings", strings.Count(warnings, "profile rfc793"), 1)
	same(t, "the clock's warnings", strings.Count(warnings, "isn clock: "), 1)
}

func TestServiceIsLaidOverTheStack(t *testing.T) {
	c := parse(t, "a.yaml", `
tcp: {congestion: {name: cubic, beta: 0.5}, nagle: true, keepalive: {enable: true, idle: 1m}}
services:
  - {type: echo, listen: ":1"}
  - {type: echo, listen: ":2", tcp: {congestion: {c: 2}, nagle: false, keepalive: {count: 3}}}
  - {type: echo, listen: ":3", tcp: {congestion: newreno}}`)
	same(t, "a service without a section", c.Services[0].TCP, c.TCP)
	tcp := c.Services[1].TCP
	congestion := tcp.Congestion.Settings
	same(t, "its own and inherited keys",
		[]any{congestion["beta"], congestion["c"], tcp.Nagle, tcp.KeepAlive.Idle, tcp.KeepAlive.Count},
		[]any{0.5, 2.0, false, time.Minute, 3})
	same(t, "another plugin's settings", len(c.Services[2].TCP.Congestion.Settings), 0)
}

func TestPrecedence(t *testing.T) {
	c, err := config.Parse("a.yaml", []byte("tcp: {profile: rfc793, ecn: request, ttl: 1, dscp: 1}"), config.Options{
		Env: []string{
			"STACKHOST_TCP_TTL=2", "STACKHOST_TCP_DSCP=2", "STACKHOST_TCP_ECN=", "STACKHOST_PORT=x", "HOME=/",
			"STACKHOST_TCP_CONGESTION_FAST_CONVERGENCE=no", "STACKHOST_TCP_CONGESTION=cubic",
		},
		Set: []string{"tcp.dscp=9", "TCP.DSCP=3", "tcp.rto.beta=3"},
	})
	if err != nil {
		t.Fatal(err)
	}
	tcp := c.TCP
	same(t, "default, profile, file, variable and flag",
		[]any{tcp.WarnAfter, tcp.RTO.Name, tcp.ECN, tcp.TTL, tcp.DSCP},
		[]any{3, "rfc793", "request", uint8(2), uint8(3)})
	same(t, "plugins' settings",
		[]any{tcp.Congestion.Settings["fast_convergence"], tcp.RTO.Settings["beta"]},
		[]any{false, 3.0})
	same(t, "the first warning", c.Warnings[0], "STACKHOST_PORT names no setting and is ignored")
}

func TestSetReachesIntoListsAndPlugins(t *testing.T) {
	for _, name := range []string{"examples/tun.yaml", "examples/tun.hcl"} {
		c := parse(t, name, read(t, name), "links.uplink.driver.name=pipe", "links[0].mtu=9000", "tcp.congestion.c=1",
			"tcp.options=mss, sack", "services.echo.listen=[::]:77",
			`services.2={type: discard, listen: ":9"}`, "tcp={ttl: 5}")
		congestion := c.TCP.Congestion.Settings
		added := c.Services[2]
		same(t, "what was set",
			[]any{
				congestion["beta"], congestion["c"], len(c.TCP.Options),
				c.Services[1].Listen, added.Type, added.TCP.TTL,
			},
			[]any{0.8, 1.0, 2, "[::]:77", "discard", uint8(5)})
		same(t, "the route's link", c.Routes[0].Link, "uplink")
		driver, err := c.Links[0].Open()
		if err != nil {
			t.Fatal(err)
		}
		same(t, "the driver's MTU", driver.Info().MTU, 9000)
		driver.Close()
	}
}

func TestPathsStartAtTheFileButFlagsAtTheWorkingFolder(t *testing.T) {
	dir := t.TempDir()
	text := "services: [{type: http, listen: ':80', root: ./www}]"
	same(t, "the file's root", parse(t, filepath.Join(dir, "a.yml"), text).Services[0].Root, filepath.Join(dir, "www"))
	here, _ := filepath.Abs("www")
	overridden := parse(t, filepath.Join(dir, "a.yml"), text, "services.0.root=www")
	same(t, "the flag's root", overridden.Services[0].Root, here)
}

func TestNoBreakSpacesIndentYAML(t *testing.T) {
	same(t, "the TTL", parse(t, "a.yaml", "tcp:\n\u00a0\u00a0ttl:\u00a05\n").TCP.TTL, uint8(5))
}

func TestYAMLAliasesAndMerges(t *testing.T) {
	const text = "---\nservices:\n- &e {type: echo, listen: ':7', tcp: {ttl: 3}}\n- {<<: *e, listen: ':8'}\n---\n"
	c := parse(t, "a.yaml", text)
	same(t, "the merged service", []any{c.Services[1].Listen, c.Services[1].TCP.TTL}, []any{":8", uint8(3)})
}

func FuzzParse(f *testing.F) {
	f.Add(read(f, "examples/tun.yaml"), false, "tcp.congestion.beta=0.5")
	f.Add(read(f, "examples/tun.hcl"), true, "links.uplink.driver={name: pipe}")
	f.Add("tcp: &a {<<: *a}", false, "services.0.tcp.options=[mss]")
	for _, m := range mistakes {
		f.Add(m.text, strings.HasPrefix(m.want, "a.hcl"), "tcp.ttl=1")
	}
	f.Fuzz(func(t *testing.T, text string, hcl bool, set string) {
		name := "a.yaml"
		if hcl {
			name = "a.hcl"
		}
		c, err := config.Parse(name, []byte(text), config.Options{Set: []string{set}})
		if err != nil {
			e, ok := errors.AsType[*config.Error](err)
			if !ok || len(e.Mistakes) != 1+strings.Count(err.Error(), "\n") {
				t.Fatalf("not one mistake a line: %q", err)
			}
			return
		}
		if again := parse(t, "a.json", string(c.JSON())); !bytes.Equal(again.JSON(), c.JSON()) {
			t.Fatalf("printed\n%s\nand then\n%s", c.JSON(), again.JSON())
		}
	})
}
