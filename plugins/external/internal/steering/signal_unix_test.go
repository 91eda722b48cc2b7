//go:build unix

package steering_test

import (
	"syscall"
	"testing"
	"time"

	"github.com/stackhost/stackhost/plugins"
	"github.com/stackhost/stackhost/plugins/external"
)

func TestATransferOutlivesItsPluginWhichComesBack(t *testing.T) {
	for _, signal := range []syscall.Signal{syscall.SIGKILL, syscall.SIGSTOP} {
		t.Run(signal.String(), func(t *testing.T) {
			const timeout = 777 * time.Millisecond
			r := start(t, external.Options{})
			tcp := r.tcp("marker", nil)
			tcp.RTO = must(plugins.RTO.New(r.catalogue, "far-fixed", map[string]any{"timeout": timeout.String()}))
			x := newTransfer(t, tcp)
			steered := func() bool { return x.marked() && x.sender.Status().Timeout == timeout }
			x.until("the plugin steers", steered)

			pid := r.Health().PID
			if pid <= 0 {
				t.Fatalf("the plugin is down: %+v", r.Health())
			}
			if err := syscall.Kill(pid, signal); err != nil {
				t.Fatal(err)
			}
			x.until("the fallback has taken over", func() bool { return r.Health().Fallbacks >= 2 })
			x.until("the plugin steers again", func() bool {
				return r.Health().Restarts > 0 && steered() && len(x.sender.Status().Gauges) > 0
			})
			if h := r.Health(); !h.Up || h.PID == pid {
				t.Errorf("health is %+v", h)
			}
		})
	}
}
