package interop

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/stackhost/stackhost/internal/test/testenv"
)

const pathMTU = 1300

// behindRouter moves the kernel's end to a second namespace, so that the test's
// own is a router. Its links take 1,500 bytes, but its route to the kernel only
// pathMTU, and that to the stack only back.
func (r *rig) behindRouter(back int) {
	t := r.t
	tool := testenv.Tool(r.t, "ip")
	ip := func(format string, args ...any) error {
		line := fmt.Sprintf(format, args...)
		if out, err := exec.Command(tool, strings.Fields(line)...).CombinedOutput(); err != nil {
			return fmt.Errorf("ip %s: %w: %s", line, err, out)
		}
		return nil
	}
	jobs := make(chan func())
	done := make(chan struct{})
	t.Cleanup(func() { close(jobs) })
	go func() {
		runtime.LockOSThread() // never unlocked, so that no other goroutine gets this thread
		for job := range jobs {
			job()
			done <- struct{}{}
		}
	}()
	r.inKernel = func(job func()) {
		jobs <- job
		<-done
	}
	inHost := func(job func() error) {
		var err error
		r.inKernel(func() { err = job() })
		check(t, err)
	}

	var thread int
	inHost(func() error {
		thread = unix.Gettid()
		return unix.Unshare(unix.CLONE_NEWNET)
	})
	inHost(func() error {
		return errors.Join(sysctl("ipv6.conf.default.accept_dad", "0"), sysctl("ipv4.tcp_mtu_probing", "1"))
	})
	router := r.prefix(78, 1)
	host := r.prefix(78, 2)
	veth := r.device("veth")
	r.addr[kernels] = host.Addr()
	atOnce := map[bool]string{true: "nodad"}[r.ipv6] // or the address cannot be bound for a moment
	check(t, errors.Join(
		ip("link add %s up type veth peer name uplink netns %d", veth, thread),
		ip("address add %v dev %s %s", router, veth, atOnce),
		ip("route add %v dev %s mtu lock %d", host.Addr(), veth, pathMTU),
		ip("route add %v dev %s mtu lock %d", r.addr[ours], r.device("tun"), back),
	))
	inHost(func() error {
		return errors.Join(
			ip("link set uplink up"),
			ip("address add %v dev uplink %s", host, atOnce),
			ip("route add %v via %v", r.prefix(77, 0), router.Addr()),
		)
	})
}

func becomeRouter(t *testing.T) {
	check(t, errors.Join(
		sysctl("ipv4.ip_forward", "1"),
		sysctl("ipv6.conf.all.forwarding", "1"),
		sysctl("ipv6.conf.default.accept_dad", "0"),
	))
}

// fullSegment is the most data that fits the path, with timestamps.
func (r *rig) fullSegment() int {
	if r.ipv6 {
		return pathMTU - 40 - 32
	}
	return pathMTU - 20 - 32
}

func TestPathMTUIsLearnedFromARoutersICMP(t *testing.T) {
	if !isolated(t) {
		return
	}
	becomeRouter(t)
	for _, offload := range []bool{false, true} {
		eachWay(t, setup{offload: offload, tcp: "mtu_probing: false"}, func(t *testing.T, r *rig) {
			r.behindRouter(pathMTU)
			p := r.connect()
			if mss := p.stack().Status().MSS; mss <= r.fullSegment() {
				t.Fatalf("the MSS starts at %d, so there is nothing to discover", mss)
			}
			for _, from := range sides {
				p.send(t, from, random(1<<20))
			}
			if mss, mtu := p.stack().Status().MSS, p.kernelInfo(t).Pmtu; mss != r.fullSegment() || mtu != pathMTU {
				t.Errorf("the stack's MSS is %d, not %d, or the kernel's MTU %d, not %d",
					mss, r.fullSegment(), mtu, pathMTU)
			}
		})
	}
}

// The router has to cut up trains that were joined beyond 64 KiB, and to finish
// their checksums, which the far kernel then checks.
func TestLargeWritesCrossARouterWithoutOffloads(t *testing.T) {
	if !isolated(t) {
		return
	}
	becomeRouter(t)
	eachWay(t, setup{offload: true}, func(t *testing.T, r *rig) {
		r.behindRouter(1500)
		ethtool := exec.Command(testenv.Tool(t, "ethtool"), "-K", r.device("veth"), "tx", "off")
		if out, err := ethtool.CombinedOutput(); err != nil {
			t.Fatalf("ethtool: %v: %s", err, out)
		}
		p := r.connect()
		p.send(t, ours, random(32<<20))
		// A bad train would be sent again in smaller pieces, and so pass unnoticed.
		var counters []byte
		r.inKernel(func() { counters, _ = os.ReadFile("/proc/thread-self/net/snmp") })
		if !regexp.MustCompile(`(?m)^Tcp: .* InCsumErrors\nTcp: .* 0$`).Match(counters) {
			t.Errorf("the far kernel found bad checksums:\n%s", counters)
		}
	})
}

func TestPathMTUIsProbedWhereICMPIsDropped(t *testing.T) {
	if !isolated(t) {
		return
	}
	becomeRouter(t)
	eachWay(t, setup{}, func(t *testing.T, r *rig) {
		r.behindRouter(1500)
		// The router's messages to the stack are dropped. The way back is narrowed
		// here rather than in the router, so that the kernel gets none either.
		r.wire.setFilter(func(p *packet) bool { return p.from == ours || p.tcp != nil && len(p.data) <= pathMTU })
		p := r.connect()
		for _, from := range sides {
			start := time.Now()
			p.send(t, from, random(2<<20))
			t.Logf("the %v got through in %v", from, time.Since(start))
		}
		if mss := p.stack().Status().MSS; mss > r.fullSegment() || mss < r.fullSegment()-16 {
			t.Errorf("the search ended at %d, not just below %d", mss, r.fullSegment())
		}
		if info := p.kernelInfo(t); info.Pmtu != 1500 || int(info.Snd_mss) > r.fullSegment() {
			t.Errorf("the kernel has an MTU of %d and an MSS of %d", info.Pmtu, info.Snd_mss)
		}
	})
}
