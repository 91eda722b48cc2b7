package config_test

import (
	"strings"
	"testing"

	"github.com/stackhost/stackhost/config"
)

func TestProxiesListenOnLoopbackUnlessTold(t *testing.T) {
	c := parse(t, "a.yaml", `services:
- {type: forward, listen: ":80", to: "localhost:80"}
- {type: forward, listen_on: host, listen: ":80", to: "[fd00::1]:80"}
- {type: forward, listen_on: host, listen: "0.0.0.0:81", to: "10.0.0.1:80"}
- {type: socks5, listen: ":1080"}
- {type: socks5, listen: "192.0.2.1:1080"}`)
	var got []string
	for _, s := range c.Services {
		got = append(got, s.ListenOn+" "+s.Listen)
	}
	want := []string{"stack :80", "host 127.0.0.1:80", "host 0.0.0.0:81", "host 127.0.0.1:1080", "host 192.0.2.1:1080"}
	same(t, "the listeners", got, want)
	if len(c.Warnings) != 1 || !strings.Contains(c.Warnings[0], "192.0.2.1:1080") {
		t.Errorf("warnings: %q", c.Warnings)
	}
}

func TestMistakesInProxies(t *testing.T) {
	const socks = "{type: socks5, listen: ':1080'}"
	for services, want := range map[string]string{
		"{type: forward, listen: ':1'}":                                       "services.0.to: is required",
		"{type: forward, listen: ':1', to: 80}":                               "is not a host and a port",
		"{type: forward, listen: ':1', to: '10.0.0.256:80'}":                  "is not a host and a port",
		"{type: forward, listen: ':1', to: 'a:0'}":                            "out of range",
		"{type: echo, listen: ':1', to: 'a:1'}":                               "services.0.to: is only for",
		"{type: echo, listen: ':1', listen_on: host}":                         "services.0.listen_on",
		"{type: socks5, listen: ':1', listen_on: stack}":                      "services.0.listen_on",
		socks + ", {type: socks5, listen: '0.0.0.0:1080'}":                    "services.0 already listens",
		"{type: echo, listen: '0.0.0.0:7'}, {type: echo, listen: '[::]:7'}":   "services.0 already listens",
		"{type: echo, listen: '127.0.0.1:7'}, {type: echo, listen: '[::]:7'}": "services.0 already listens",
		socks + ", {type: socks5, listen: 'localhost:1080'}":                  "services.0 already listens",
		socks + "]\nadmin: {metrics: '127.0.0.1:1080'}\nroutes: [":            "admin.metrics",
	} {
		_, err := config.Parse("a.yaml", []byte("services: ["+services+"]"), config.Options{})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", services, err, want)
		}
	}
}
