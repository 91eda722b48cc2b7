package admin

import (
	"io"
	"log/slog"
	"net"
	"net/http"
	"runtime"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

// ServeMetrics serves /metrics, and nothing else, until the result is closed. It owns l.
func ServeMetrics(l net.Listener, h Host, log *slog.Logger) io.Closer {
	return serve(l, metricsRoutes(h), log)
}

func metricsRoutes(h Host) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{h}) // it describes nothing, so nothing can clash
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	return mux
}

type counter struct {
	name, help string
	value      int64
}

func (c Counters) list() []counter {
	return []counter{
		{"connections_opened", "Handshakes that succeeded.", c.Opened},
		{"connections_evicted", "Connections ended early by a limit.", c.Evicted},
		{"syn_cookies_sent", "SYNs answered with a cookie.", c.CookiesSent},
		{"syn_cookies_redeemed", "Cookies that became connections.", c.CookiesRedeemed},
		{"retransmits", "Segments sent again.", c.Retransmits},
		{"timeouts", "Expiries of the retransmission timer.", c.Timeouts},
		{"plugin_panics", "Panics of compiled-in plugins.", c.PluginPanics},
		{"reloads_applied", "Reloads that took effect.", c.ReloadsApplied},
		{"reloads_refused", "Reloads that left the old settings.", c.ReloadsRefused},
	}
}

// collector makes each scrape from one Status, so that the two always agree.
type collector struct{ host Host }

// Describe announces nothing, as links and plugins decide which series exist.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	// A name's ending gives its type. Labels alternate names and values.
	emit := func(name, help string, value float64, labels ...string) {
		kind := prometheus.GaugeValue
		fixed := prometheus.Labels{}
		if strings.HasSuffix(name, "_total") {
			kind = prometheus.CounterValue
		}
		for i := 0; i+1 < len(labels); i += 2 {
			fixed[labels[i]] = strings.ToValidUTF8(labels[i+1], "?")
		}
		desc := prometheus.NewDesc("stackhost_"+name, help, nil, fixed)
		metric, err := prometheus.NewConstMetric(desc, kind, value)
		if err != nil {
			metric = prometheus.NewInvalidMetric(desc, err)
		}
		out <- metric
	}
	s := c.host.Status()
	emit("build_info", "Always 1.", 1, "version", s.Version)
	emit("uptime_seconds", "Time since the start.", s.UptimeSeconds)
	emit("draining", "1 after SIGTERM.", truth(s.State == "draining"))
	reloadOK := s.LastReload == nil || s.LastReload.Successful
	emit("last_reload_successful", "0 if the last reload was refused.", truth(reloadOK))
	emit("connections", "Connections in every state.", float64(s.Connections.Total))
	emit("connections_half_open", "Connections whose SYN has been answered.", float64(s.Connections.HalfOpen))
	emit("connections_orphans", "Closed connections that have yet to end.", float64(s.Connections.Orphans))
	emit("connections_time_wait", "Connections in TIME-WAIT.", float64(s.Connections.TimeWait))
	emit("memory_bytes", "What the buffers of connections hold.", float64(s.MemoryBytes))
	emit("goroutines", "Goroutines of the process.", float64(runtime.NumGoroutine()))
	emit("heap_bytes", "What objects take of the Go heap, uncollected garbage included.", float64(heapBytes()))
	if n, err := openDescriptors(); err == nil {
		emit("open_descriptors", "File descriptors that the process has open.", float64(n))
	}
	for _, n := range s.Counters.list() {
		emit(n.name+"_total", n.help, float64(n.value))
	}
	for reason, n := range s.Drops {
		emit("drops_total", "Packets discarded.", float64(n), "reason", reason)
	}
	for _, l := range s.Links {
		emit("link_received_packets_total", "IP packets received.", float64(l.ReceivedPackets), "link", l.Name)
		emit("link_received_bytes_total", "Bytes of IP packets received.", float64(l.ReceivedBytes), "link", l.Name)
		emit("link_sent_packets_total", "IP packets sent.", float64(l.SentPackets), "link", l.Name)
		emit("link_sent_bytes_total", "Bytes of IP packets sent.", float64(l.SentBytes), "link", l.Name)
		emit("link_write_errors_total", "Writes that the driver failed.", float64(l.WriteErrors), "link", l.Name)
		emit("link_duplicate_addresses", "Addresses given up because another host has them.",
			float64(len(l.Duplicates)), "link", l.Name)
		for _, d := range l.Drops {
			emit("link_drops_total", "Packets that the driver or a wrapper dropped.", float64(d.Packets),
				"link", l.Name, "direction", d.Direction, "reason", d.Reason)
		}
	}
	var retiring float64
	for _, p := range s.Plugins {
		if p.Retiring { // its successor has the same labels
			retiring++
			continue
		}
		labels := []string{"path", p.Path, "offers", strings.Join(p.Offers, ",")}
		emit("plugin_up", "1 while the plugin's process runs.", truth(p.Up), labels...)
		emit("plugin_restarts_total", "Restarts of the plugin's process.", float64(p.Restarts), labels...)
		emit("plugin_fallbacks_total", "Times that a connection did without the plugin.",
			float64(p.Fallbacks), labels...)
	}
	emit("plugins_retiring", "Replaced processes that still have connections.", retiring)
}

func truth(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
