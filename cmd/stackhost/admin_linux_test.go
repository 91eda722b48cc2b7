package main

import (
	"encoding/json"
	"io/fs"
	"maps"
	"net"
	"net/http"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"
)

func TestAdminSocketReplacesOnlyAStaleOne(t *testing.T) {
	o := newOperated(t)
	if o == nil {
		return
	}
	defer syscall.Umask(syscall.Umask(0))
	o.write("")
	contains(t, o.ask(1, "status").stderr, "nothing listens")

	must(t, os.WriteFile(o.socket, []byte("precious"), 0o600))
	contains(t, o.ask(1, "run").stderr, "not a socket")
	if text, _ := os.ReadFile(o.socket); string(text) != "precious" {
		t.Errorf("the file now holds %q", text)
	}
	must(t, os.Remove(o.socket))

	l, err := net.ListenUnix("unix", &net.UnixAddr{Name: o.socket})
	must(t, err)
	l.SetUnlinkOnClose(false)
	contains(t, o.ask(1, "run").stderr, "in use")
	l.Close()

	o.start("")
	info, err := os.Lstat(o.socket)
	must(t, err)
	if info.Mode() != fs.ModeSocket|0o600 {
		t.Errorf("the mode is %v", info.Mode())
	}
	o.stop()
}

func wantKeys(t *testing.T, object any, want string) {
	t.Helper()
	if got := strings.Join(slices.Sorted(maps.Keys(object.(map[string]any))), " "); got != want {
		t.Errorf("the names are\n%s, want\n%s", got, want)
	}
}

func TestStatusAndConns(t *testing.T) {
	o := newOperated(t)
	if o == nil {
		return
	}
	o.start(echoOn7)
	if got := o.ask(0, "conns", "--json").stdout; got != "[]\n" {
		t.Errorf("no connections are %q", got)
	}
	c := echoing(t, "10.77.0.2:7")
	contains(t, stackhost(t, 0, "status", "--socket", o.socket).stdout,
		"running", "wire", "10.77.0.2/24", "echo", "retransmits")
	contains(t, o.ask(0, "conns").stdout, "ESTABLISHED", c.LocalAddr().String(), "cubic")

	var status map[string]any
	var conns []any
	must(t, json.Unmarshal([]byte(o.ask(0, "status", "--json").stdout), &status))
	must(t, json.Unmarshal([]byte(o.ask(0, "conns", "--json").stdout), &conns))
	wantKeys(t, status, "connections counters drops last_reload links memory_bytes pid "+
		"plugins services state uptime_s version")
	wantKeys(t, status["links"].([]any)[0],
		"addresses driver name received_bytes received_packets sent_bytes sent_packets write_errors")
	wantKeys(t, status["services"].([]any)[0], "congestion listen listen_on type")
	wantKeys(t, status["connections"], "half_open orphans time_wait total")
	wantKeys(t, status["counters"], "connections_evicted connections_opened plugin_panics reloads_applied "+
		"reloads_refused retransmits syn_cookies_redeemed syn_cookies_sent timeouts")
	wantKeys(t, conns[0], "acknowledged_bytes congestion cwnd_bytes ecn gauges id in_flight_bytes isn local "+
		"min_rtt_s mss_bytes options pacing_rate_bps receive_window_bytes received_bytes remote retransmits rto rto_s "+
		"rtt_s send_window_bytes ssthresh_bytes state timeouts unacknowledged_bytes unread_bytes unsent_bytes")

	contains(t, o.ask(1, "conns", "set", "999", "--congestion", "cubic").stderr, "no connection 999")
	contains(t, o.ask(1, "conns", "set", "1", "--congestion", "cubik").stderr, "cubik", "cubic")
	contains(t, o.ask(2, "conns", "set", "x", "--congestion", "cubic").stderr, "ID")
	contains(t, stackhost(t, 2, "status").stderr, "--socket")

	watch := begin(t, command(t, binary, "conns", "-c", o.file, "--watch", "--json", "--interval", "20ms"))
	watch.await(`"cubic"`)
	o.swap(c, "newreno")
	watch.await(`"newreno"`)
	watch.signal(syscall.SIGINT)
	watch.ends(0)
	o.stop()
}

func TestMetricsParse(t *testing.T) {
	o := newOperated(t)
	if o == nil {
		return
	}
	o.start(echoOn7)
	echoing(t, "10.77.0.2:7")
	response, err := http.Get("http://127.0.0.1:9464/metrics")
	must(t, err)
	defer response.Body.Close()
	parser := expfmt.NewTextParser(model.LegacyValidation)
	families, err := parser.TextToMetricFamilies(response.Body)
	must(t, err)
	for name := range families {
		if !strings.HasPrefix(name, "stackhost_") {
			t.Errorf("a metric is called %s", name)
		}
	}
	for name := range strings.FieldsSeq(`build_info uptime_seconds draining last_reload_successful plugins_retiring
		connections connections_half_open connections_orphans connections_time_wait memory_bytes
		goroutines heap_bytes open_descriptors connections_evicted_total
		syn_cookies_sent_total syn_cookies_redeemed_total
		retransmits_total timeouts_total plugin_panics_total reloads_applied_total reloads_refused_total
		link_received_packets_total link_received_bytes_total link_sent_packets_total link_write_errors_total`) {
		if families["stackhost_"+name] == nil {
			t.Errorf("there is no stackhost_%s", name)
		}
	}
	opened := families["stackhost_connections_opened_total"].GetMetric()
	if len(opened) != 1 || opened[0].GetCounter().GetValue() != 1 {
		t.Errorf("connections opened: %v", opened)
	}
	if m := families["stackhost_link_sent_bytes_total"].GetMetric(); len(m) != 1 || m[0].GetCounter().GetValue() == 0 {
		t.Errorf("bytes sent: %v", m)
	}
	for _, path := range []string{"/", "/status", "/conns", "/debug/pprof/"} {
		response, err := http.Get("http://127.0.0.1:9464" + path)
		must(t, err)
		response.Body.Close()
		if response.StatusCode != http.StatusNotFound {
			t.Errorf("%s: %s", path, response.Status)
		}
	}
	wantRefused(t, "10.77.0.1:9464")
	o.stop()
}
