package main

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"regexp"
	"syscall"
	"testing"
	"time"

	"github.com/stackhost/stackhost/internal/test/testenv"
)

type shownLink struct {
	SentPackets int `json:"sent_packets"`
	SentBytes   int `json:"sent_bytes"`
	WriteErrors int `json:"write_errors"`
	Drops       []struct {
		Direction, Reason string
		Packets           int
	}
}

func (o *operated) link() shownLink {
	o.t.Helper()
	var s struct{ Links []shownLink }
	must(o.t, json.Unmarshal([]byte(o.ask(0, "status", "--json").stdout), &s))
	return s.Links[0]
}

// startOn runs a stack at 10.77.0.2 on a link with these keys.
func (o *operated) startOn(link, rest string) {
	o.t.Helper()
	const head = `admin: {socket: ./s.sock, metrics: ":9464"}` + "\nlinks: [{name: wire, addresses: [10.77.0.2/24], "
	must(o.t, os.WriteFile(o.file, []byte(head+link+"}]\n"+rest), 0o600))
	o.background = begin(o.t, command(o.t, binary, "run", "-c", o.file))
	o.await("ready")
}

func TestImpairsDropsShowInStatusAndMetrics(t *testing.T) {
	o := newOperated(t)
	if o == nil {
		return
	}
	must(t, os.WriteFile("/proc/sys/net/ipv6/conf/default/disable_ipv6", []byte("1"), 0)) // for silence
	o.startOn("driver: {name: tun, host_addresses: [10.77.0.1/24]}, impair: {loss: 100%}", "")
	c, err := net.Dial("udp", "10.77.0.2:9")
	must(t, err)
	defer c.Close()
	for range 5 {
		_, err := c.Write([]byte("lost"))
		must(t, err)
	}
	for end := time.Now().Add(time.Minute); fmt.Sprint(o.link().Drops) != "[{in loss 5}]"; {
		if time.Now().After(end) {
			t.Fatalf("the link is %+v", o.link())
		}
	}

	o.signal(syscall.SIGHUP)
	o.await("reloaded")
	if text := o.ask(0, "status").stdout; !regexp.MustCompile(`(?m)^wire +in +loss +5$`).MatchString(text) {
		t.Errorf("the status is\n%s", text)
	}
	response, err := http.Get("http://127.0.0.1:9464/metrics")
	must(t, err)
	defer response.Body.Close()
	metrics, err := io.ReadAll(response.Body)
	must(t, err)
	contains(t, string(metrics), `stackhost_link_drops_total{direction="in",link="wire",reason="loss"} 5`+"\n")
	o.stop()
}

const forwardToPeer = `services: [{type: forward, listen_on: host, listen: "127.0.0.1:8007", to: "10.77.0.3:7"}]`

// startPeer runs an echo at 10.77.0.3, behind a udp link.
func startPeer(t *testing.T, listen string) {
	t.Helper()
	text := fmt.Sprintf("links: [{name: wire, addresses: [10.77.0.3/24], driver: {name: udp, listen: %q}}]\n", listen)
	begin(t, command(t, binary, "run", "-c", writeFile(t, "peer.yaml", text+echoOn7))).await("ready")
}

func TestAUDPLinkTellsOfFailedSendsAndOutlivesThem(t *testing.T) {
	o := newOperated(t)
	if o == nil {
		return
	}
	o.startOn(`driver: {name: udp, listen: ":7001", peer: "192.0.2.1:7002"}`, forwardToPeer)
	c := dial(t, "127.0.0.1:8007")
	contains(t, o.await("network is unreachable"), "the link fails to send", "link=wire")
	l := o.link()
	counted := l.WriteErrors > 0 && len(l.Drops) == 1 && l.Drops[0].Reason == "send_failed"
	if !counted || l.SentPackets != 0 || l.SentBytes != 0 {
		t.Errorf("the link is %+v", l)
	}
	c.Close()

	finish(t, 0, command(t, testenv.Tool(t, "ip"), "address", "add", "192.0.2.1/32", "dev", "lo"))
	startPeer(t, "192.0.2.1:7002")
	echoing(t, "127.0.0.1:8007")
	o.stop()
}

func TestAUDPLinkFindsTheAddressOfItsPeerThatWorks(t *testing.T) {
	for name, first := range map[string]string{"no route": "192.0.2.1", "silent": "127.0.0.9"} {
		t.Run(name, func(t *testing.T) {
			if !testenv.InNamespace(t) {
				return
			}
			startPeer(t, "[::1]:7002")
			hosts := writeFile(t, "hosts", first+" peer.test\n::1 peer.test\n")
			file := writeFile(t, "stack.yaml", `links: [{name: wire, addresses: [10.77.0.2/24], `+
				`driver: {name: udp, listen: ":7001", peer: "peer.test:7002"}}]`+"\n"+forwardToPeer)
			cmd := command(t, "sh", "-c", `"$0" --bind "$1" /etc/hosts && exec "$2" run -c "$3"`,
				testenv.Tool(t, "mount"), hosts, binary, file)
			cmd.SysProcAttr = &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS}
			begin(t, cmd).await("ready")
			echoing(t, "127.0.0.1:8007")
		})
	}
}
