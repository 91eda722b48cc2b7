package interop

import (
	"bytes"
	"net"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/internal/test/testenv"
)

// ping has the kernel send echo requests, the largest in fragments, and checks the replies.
func (r *rig) ping() {
	var request, reply icmp.Type = ipv4.ICMPTypeEcho, ipv4.ICMPTypeEchoReply
	network := "ip4:1"
	if r.ipv6 {
		request = ipv6.ICMPTypeEchoRequest
		reply = ipv6.ICMPTypeEchoReply
		network = "ip6:58"
	}
	c, err := net.ListenPacket(network, r.addr[kernels].String())
	check(r.t, err)
	defer c.Close()
	check(r.t, c.SetDeadline(time.Now().Add(patience)))
	for seq, size := range []int{0, 57, 1400, 9000} {
		sent := icmp.Echo{ID: 77, Seq: seq, Data: random(size)}
		b, err := (&icmp.Message{Type: request, Body: &sent}).Marshal(nil)
		check(r.t, err)
		_, err = c.WriteTo(b, &net.IPAddr{IP: r.addr[ours].AsSlice()})
		check(r.t, err)
		b = make([]byte, 1<<16)
		n, _, err := c.ReadFrom(b)
		check(r.t, err)
		m, err := icmp.ParseMessage(request.Protocol(), b[:n])
		check(r.t, err)
		got, ok := m.Body.(*icmp.Echo)
		isReply := ok && m.Type == reply
		if !isReply || got.ID != sent.ID || got.Seq != seq || !bytes.Equal(got.Data, sent.Data) {
			r.t.Errorf("a request with %d bytes got %v of %d", size, m.Type, n)
		}
	}
}

func TestPing(t *testing.T) {
	if !isolated(t) {
		return
	}
	for _, s := range []setup{{}, {ipv6: true}, {offload: true}, {ipv6: true, offload: true}} {
		newRig(t, s).ping()
	}
}

// faults returns the numbers, from 1, of the packets in which tshark finds one.
func faults(t *testing.T, tshark string, packets trace) []string {
	var capture bytes.Buffer
	w := pcapgo.NewWriter(&capture)
	check(t, w.WriteFileHeader(1<<16, layers.LinkTypeRaw))
	for _, p := range packets {
		check(t, w.WritePacket(gopacket.CaptureInfo{CaptureLength: len(p.data), Length: len(p.data)}, p.data))
	}
	// A status other than 1 is bad or unverified. The payload is random, so no
	// dissector may guess at it.
	cmd := exec.Command(tshark, "-n", "-r", "-", "-o", "ip.check_checksum:TRUE", "-o", "tcp.check_checksum:TRUE",
		"-d", "tcp.port==7,echo", "-T", "fields", "-e", "frame.number", "-Y",
		"_ws.malformed || _ws.expert.severity == error || !(ip || ipv6) || ip.checksum.status != 1 || "+
			"tcp.checksum.status != 1 || icmp.checksum.status != 1 || icmpv6.checksum.status != 1")
	cmd.Stdin = &capture
	cmd.Stderr = t.Output()
	out, err := cmd.Output()
	check(t, err)
	return strings.Fields(string(out))
}

func TestTsharkFindsNoFault(t *testing.T) {
	if !isolated(t) {
		return
	}
	tshark := testenv.Tool(t, "tshark")
	check(t, sysctl("ipv4.tcp_ecn", "1"))
	var mu sync.Mutex
	var all trace
	const modern = "ecn: request, options: [wscale, sack, timestamps, fastopen, user_timeout]"
	for _, tcp := range []string{modern, signing, oldRules} {
		eachWay(t, setup{tcp: tcp}, func(t *testing.T, r *rig) {
			if tcp == signing {
				r.signWith("sesame")
			} else if tcp != oldRules {
				r.fastOpen()
			}
			segments := 0
			r.wire.record(func(p *packet) bool {
				segments++
				return p.tcp == nil || tcp == oldRules || segments%50 != 20 // for SACK blocks and retransmissions
			})
			p := r.connect('a')
			expect(t, p[r.client.other()], []byte("a"))
			p.echo(t, r.client, random(100<<10+1))
			p = r.connect('a')
			_, err := p.stack().Send([]byte("!"), core.Urgent)
			check(t, err)
			p.abort(t, ours)
			r.ping()

			mu.Lock()
			defer mu.Unlock()
			all = append(all, slices.DeleteFunc(r.wire.take(), func(p *packet) bool { return p.from != ours })...)
		})
	}

	// One damaged segment, put first, shows that the check can fail.
	hasPayload := func(p *packet) bool { return p.tcp != nil && len(p.tcp.Payload) > 0 }
	damaged := bytes.Clone(all[slices.IndexFunc(all, hasPayload)].data)
	damaged[len(damaged)-1]++
	if found := faults(t, tshark, append(trace{{data: damaged}}, all...)); !slices.Equal(found, []string{"1"}) {
		t.Errorf("of %d packets, of which only the first is damaged, tshark faults %v", len(all)+1, found)
	}
}
