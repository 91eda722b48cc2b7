package steering_test

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"syscall"
	"testing"
	"time"

	"github.com/stackhost/stackhost/drivers/tun"
	"github.com/stackhost/stackhost/plugins/external"
	"github.com/stackhost/stackhost/stack"
)

func init() { roles["tun"] = measureTUN }

const namespaceLink = "/proc/self/ns/net"

// BenchmarkTUN is the rate at which the stack sends to the kernel, in a namespace.
func BenchmarkTUN(b *testing.B) {
	var near, far, rounds float64
	for ; b.Loop(); rounds++ {
		child := exec.CommandContext(b.Context(), must(os.Executable()), "tun", must(os.Readlink(namespaceLink)))
		child.Stderr = os.Stderr
		child.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}
		if os.Geteuid() != 0 {
			child.SysProcAttr.Cloneflags |= syscall.CLONE_NEWUSER
			child.SysProcAttr.UidMappings = []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}}
			child.SysProcAttr.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}}
		}
		output, err := child.Output()
		if err != nil {
			b.Fatal("in a network namespace:", err)
		}
		var x, y float64
		must(fmt.Sscan(string(output), &x, &y))
		near += x
		far += y
	}
	reportRatio(b, "Mbit/s", near/rounds, far/rounds)
}

// measureTUN prints the rates of built-in and external cubic.
func measureTUN() {
	if must(os.Readlink(namespaceLink)) == os.Args[2] {
		panic("still in the parent's network namespace")
	}
	r := launch(external.Options{})
	defer r.Close()
	device := must(tun.Open(tun.Settings{HostAddresses: []netip.Prefix{netip.MustParsePrefix("10.0.0.2/24")}}))
	s := newStack(device, "10.0.0.1/24", stack.TCP{})
	listener := must(net.Listen("tcp", "10.0.0.2:80"))
	defer s.Close()
	rates := map[string]float64{}
	for _, name := range []string{"cubic", "far-cubic", "far-cubic", "cubic"} {
		sender := must(stack.Dialer{}.DialContext(context.Background(), s, "tcp", "10.0.0.2:80"))
		if err := sender.SetCongestion(r.tcp(name, nil).Congestion); err != nil {
			panic(err)
		}
		rates[name] += bulk(sender, must(listener.Accept()), time.Second) / 2
	}
	if h := r.Health(); h.Fallbacks > 0 {
		panic(fmt.Sprintf("the fallback was measured: %+v", h))
	}
	fmt.Println(rates["cubic"], rates["far-cubic"])
}
