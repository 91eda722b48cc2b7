package main

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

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

// readToReset returns what comes before a reset.
func readToReset(t *testing.T, c net.Conn) string {
	t.Helper()
	got, err := io.ReadAll(c)
	if !errors.Is(err, syscall.ECONNRESET) {
		t.Errorf("after %d bytes: %v, want a reset", len(got), err)
	}
	return string(got)
}

// writeAndReset resets c as soon as its peer has acknowledged text.
func writeAndReset(c net.Conn, text string) {
	socket := c.(*net.TCPConn)
	_, err := io.WriteString(c, text) // the reader would miss it
	raw, _ := socket.SyscallConn()
	for queued := 1; queued > 0 && err == nil; time.Sleep(time.Millisecond) {
		err = raw.Control(func(fd uintptr) { queued, _ = unix.IoctlGetInt(int(fd), unix.TIOCOUTQ) })
	}
	_ = socket.SetLinger(0)
	c.Close()
}

func TestForwardDeliversWhatCameBeforeAResetOverALongPath(t *testing.T) {
	needTUN(t)
	if !testenv.InNamespace(t) {
		return
	}
	defer runProxies(t, proxyTUN+", impair: {delay: 50ms}")()
	text := strings.Repeat("0123456789", 20000)
	serveEach(t, "127.0.0.1:5202", func(c net.Conn) { writeAndReset(c, text) })
	uploaded := make(chan string)
	serveEach(t, "10.77.0.1:5204", func(c net.Conn) { uploaded <- readToReset(t, c) })
	go writeAndReset(dial(t, "127.0.0.1:5203"), text)
	if got := readToReset(t, dial(t, "10.77.0.2:5201")); got != text {
		t.Errorf("the client got %d bytes of %d", len(got), len(text))
	}
	select {
	case got := <-uploaded:
		if got != text {
			t.Errorf("the server got %d bytes of %d", len(got), len(text))
		}
	case <-time.After(20 * time.Second):
		t.Error("the server got nothing")
	}
}

func TestForwardOutOfDescriptorsWarnsAtALimitedRate(t *testing.T) {
	o := newOperated(t)
	if o == nil {
		return
	}
	o.start("services: [{type: forward, listen: ':80', to: '127.0.0.1:8000'}]\n")
	must(t, unix.Prlimit(o.Process.Pid, unix.RLIMIT_NOFILE, &unix.Rlimit{Cur: 3, Max: 3}, nil))
	output := make(chan string)
	go func() {
		var all strings.Builder
		for o.output.Scan() {
			all.WriteString(o.output.Text() + "\n")
		}
		output <- all.String()
	}()
	const clients = 1000
	start := time.Now()
	for range clients {
		if c, err := net.Dial("tcp", "10.77.0.2:80"); err == nil { // the reset may fail the dial
			readToReset(t, c)
			c.Close()
		}
	}
	o.signal(syscall.SIGINT)
	log := <-output
	must(t, o.Wait())
	lines := strings.Count(log, "cannot connect")
	warnings := lines
	for _, match := range regexp.MustCompile(`cannot connect.*suppressed=(\d+)`).FindAllStringSubmatch(log, -1) {
		n, _ := strconv.Atoi(match[1])
		warnings += n
	}
	t.Logf("%d bytes of log in %v", len(log), time.Since(start))
	if most := 12 + int(time.Since(start)/time.Second); lines > most || warnings != clients {
		t.Errorf("%d lines for %d warnings, want at most %d for %d:\n%.2000s", lines, warnings, most, clients, log)
	}
}

func TestProxiesGetPastSilentAddresses(t *testing.T) {
	needTUN(t)
	unshare := testenv.Tool(t, "unshare")
	mount := testenv.Tool(t, "mount")
	if !testenv.InNamespace(t) {
		return
	}
	// Only the last address answers, whether the stack dials or the host.
	hosts := writeFile(t, "hosts", "fd77::8 site.test\nfd77::9 site.test\n10.77.0.9 site.test\n10.77.0.1 site.test\n"+
		"fd77::8 other.test\nfd77::9 other.test\n10.77.0.9 other.test\n10.77.0.2 other.test\n")
	file := writeFile(t, "stack.yaml", fmt.Sprintf(proxyFile, proxyTUN)+`
  - {type: forward, listen_on: host, listen: ":7001", to: "site.test:7000"}
  - {type: forward, listen: ":7002", to: "other.test:7"}
  - {type: echo, listen: ":7"}
`)
	const script = `"$0" --bind "$1" /etc/hosts && exec "$2" run -c "$3"`
	host := begin(t, command(t, unshare, "--mount", "sh", "-c", script, mount, hosts, binary, file))
	host.await("ready")
	serveEach(t, "10.77.0.1:7000", func(c net.Conn) { _, _ = io.Copy(c, c) })
	connect := func(address string, talk func(c net.Conn)) {
		start := time.Now()
		c := dial(t, address) // whose deadline is far below the timeout of a silent address
		talk(c)
		exchange(t, c, "hello", "hello")
		t.Logf("through %s in %v", address, time.Since(start))
	}
	connect("127.0.0.1:7001", func(net.Conn) {})
	connect("10.77.0.2:7002", func(net.Conn) {})
	connect("127.0.0.1:1080", func(c net.Conn) {
		exchange(t, c, "\x05\x01\x00\x05\x01\x00\x03\x09site.test\x1b\x58", "\x05\x00\x05\x00\x00\x01\x0a\x4d\x00\x02")
		_, err := io.ReadFull(c, make([]byte, 2)) // the port
		must(t, err)
	})
	host.signal(syscall.SIGINT)
	host.ends(0)
}
