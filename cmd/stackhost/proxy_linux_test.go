package main

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"syscall"
	"testing"

	"github.com/stackhost/stackhost/internal/test/testenv"
)

// proxyFile has the kernel at 10.77.0.1. Port 5201 of the stack leads to the
// host's 5202, and port 5203 of the host through the stack to its 5204.
const proxyFile = `
links:
  - {name: wire, addresses: [10.77.0.2/24, "fd77::2/64"], driver: %s}
services:
  - {type: forward, listen: ":5201", to: "127.0.0.1:5202", tcp: {congestion: newreno}}
  - {type: forward, listen_on: host, listen: ":5203", to: "10.77.0.1:5204"}
  - {type: socks5, listen: ":1080", tcp: {congestion: vegas}}
  - {type: http, listen: ":80"}
`

const proxyTUN = `{name: tun, host_addresses: [10.77.0.1/24, "fd77::1/64"]}`

func runProxies(t *testing.T, driver string) (stop func()) {
	t.Helper()
	host := begin(t, command(t, binary, "run", "-c", writeFile(t, "stack.yaml", fmt.Sprintf(proxyFile, driver))))
	host.await("ready")
	return func() {
		host.signal(syscall.SIGTERM)
		host.ends(0)
	}
}

func TestIperf3RunsThroughForward(t *testing.T) {
	needTUN(t)
	iperf3 := testenv.Tool(t, "iperf3")
	ip := testenv.Tool(t, "ip")
	for name, driver := range map[string]string{
		"tun":    proxyTUN,
		"tap":    "{name: tap, host_addresses: [10.77.0.1/24]}",
		"packet": "{name: packet, interface: ours}",
	} {
		t.Run(name, func(t *testing.T) {
			if !testenv.InNamespace(t) {
				return
			}
			if name == "packet" {
				for _, args := range []string{
					"link add ours type veth peer name theirs",
					"address add 10.77.0.1/24 dev theirs",
					"link set ours up",
					"link set theirs up",
				} {
					finish(t, 0, command(t, ip, strings.Fields(args)...))
				}
			}
			defer runProxies(t, driver)()
			for _, way := range []struct{ client, server string }{
				{"-c 10.77.0.2 -p 5201", "-B 127.0.0.1 -p 5202"},
				{"-c 127.0.0.1 -p 5203", "-B 10.77.0.1 -p 5204"},
			} {
				for _, mode := range []string{"", "-R", "-P 4"} {
					server := begin(t, command(t, iperf3, strings.Fields("-s -1 --forceflush "+way.server)...))
					server.await("listening")
					client := command(t, iperf3, strings.Fields(way.client+" -n 32M -i 0.1 "+mode)...)
					contains(t, finish(t, 0, client).stdout, "receiver", "iperf Done")
					server.ends(0)
				}
			}
		})
	}
}

func TestCurlWorksThroughSOCKS5(t *testing.T) {
	needTUN(t)
	curl := testenv.Tool(t, "curl")
	if !testenv.InNamespace(t) {
		return
	}
	defer runProxies(t, proxyTUN)()
	l, err := net.Listen("tcp", ":8000")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	go func() {
		_ = http.Serve(l, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			_, _ = io.WriteString(w, r.RemoteAddr)
		}))
	}()
	get := func(status int, url string) result {
		return finish(t, status, command(t, curl, "-qsS", "--noproxy", "", "--socks5-hostname", "127.0.0.1:1080", url))
	}
	contains(t, get(0, "http://10.77.0.1:8000/").stdout, "10.77.0.2:")
	contains(t, get(0, "http://[fd77::1]:8000/").stdout, "[fd77::2]:")
	contains(t, get(0, "http://localhost/").stdout, "congestion") // the stack's own loopback
	const proxyError = 97
	contains(t, get(proxyError, "http://10.77.0.1:1/").stderr, "(5)")
	contains(t, get(proxyError, "http://10.78.0.1/").stderr, "(3)")

	if c, err := net.Dial("tcp", "10.77.0.1:1080"); err == nil {
		c.Close()
		t.Error("socks5 listens beyond loopback")
	}
}
