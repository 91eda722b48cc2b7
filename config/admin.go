package config

import (
	"net/netip"
	"strings"

	"github.com/stackhost/stackhost/internal/settings"
)

// Admin says the admin socket and the metrics of a running stack. Both are off unless set.
type Admin struct {
	Socket string `setting:"socket,path" help:"the Unix socket, of mode 0600, that the commands status and conns connect to"`
	// Metrics has an address after loading, even if the file gave only a port.
	Metrics string `setting:"metrics" help:"the host's address and port for Prometheus metrics at /metrics. A port alone, as in :9464, is on loopback"`
}

// checkAdmin also completes the address of the metrics.
func (c *Config) checkAdmin(d *settings.Document) {
	text := strings.TrimSpace(c.Admin.Metrics)
	c.Admin.Metrics = text
	if text == "" {
		return
	}
	addr, port, err := parseListen(onLoopback(text))
	if err != nil {
		d.Errorf("admin.metrics", "%v", err)
		return
	}
	if !addr.IsLoopback() {
		d.Warn("admin.metrics is not on loopback: anyone who reaches it can read the metrics")
	}
	c.Admin.Metrics = netip.AddrPortFrom(addr, port).String()
	for i, s := range c.Services {
		at, err := netip.ParseAddrPort(s.Listen)
		if err == nil && s.ListenOn == "host" && at.Port() == port && overlap(at.Addr(), addr) {
			d.Errorf("admin.metrics", "services.%d already listens on port %d", i, port)
		}
	}
}
