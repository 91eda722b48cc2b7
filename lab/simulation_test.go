package lab_test

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/stackhost/stackhost/lab"
)

const slow = `{duration: 6s, warmup: 2s, path: {rate: 10Mbit, rtt: 40ms}, flows: [{name: a}]}`

// full is the goodput of a busy 10 Mbit/s link.
const full = 10e6 * 1448 / 1500

func TestBulkFlowFillsTheLink(t *testing.T) {
	r := one(t, slow)
	f := r.Flows[0]
	between(t, "goodput", f.Goodput, 0.98*full, 1.01*full)
	between(t, "utilization", r.Utilization, 0.98, 1)
	between(t, "MSS", f.MSS, 1448, 1448)
	between(t, "queue limit", r.Path.QueueLimit, 50_000, 50_000)
	between(t, "RTT less queueing", f.RTTP50-r.Path.QueueDelayP50, 0.040, 0.044)
	between(t, "window over rate × RTT", f.MeanWindow*1448*8/(f.Goodput*f.RTTP50), 0.9, 1.1)
	between(t, "retransmissions", f.Retransmits, r.Path.DropsByCause["queue"]-1, r.Path.Drops+2)
	between(t, "samples", len(f.Series.Values(lab.ColumnWindow)), 1000, 1000)
}

// RFC 9438, Table 1, gives 38 segments.
func TestLossEveryGivesThePublishedWindow(t *testing.T) {
	r := one(t, `{duration: 60s, warmup: 20s, path: {rate: 1Gbit, rtt: 100ms, loss_every: 1000}, `+
		`flows: [{tcp: {congestion: newreno}}]}`)
	between(t, "window", r.Flows[0].MeanWindow, 0.85*38, 1.15*38)
	data := r.Path.Packets - 2 // the handshake's
	between(t, "drops", r.Path.Drops, (data-1)/1000, data/1000+1)
}

func TestBuffersLimitOnlyOnRequest(t *testing.T) {
	const file = `{duration: 14s, warmup: 12s, path: {rate: 150Mbit, rtt: 600ms, mtu: 65535, queue: 4bdp}, ` +
		`flows: [{name: a}]}`
	between(t, "utilization", one(t, file).Utilization, 0.99, 1)
	for _, set := range []string{"tcp.receive_buffer=8MiB", "flows.a.tcp.send_buffer=8MiB"} {
		between(t, "utilization with "+set, one(t, file, set).Utilization, 0.1, 0.8)
	}
}

func TestPathFeatures(t *testing.T) {
	trace := write(t, t.TempDir(), "trace", "2\r\n\r\n4\r\n")
	for set, check := range map[string]func(*testing.T, lab.Run){
		"path.aqm=codel path.queue=20bdp": func(t *testing.T, r lab.Run) {
			between(t, "queueing", r.Path.QueueDelayP50, 0, 0.015)
			between(t, "drops", r.Path.DropsByCause["codel"], 1, 500)
		},
		"path.aqm=ecn path.queue=20bdp tcp.ecn=request": func(t *testing.T, r lab.Run) {
			between(t, "marks", r.Flows[0].Marks, 1, 1000)
			between(t, "retransmissions", r.Flows[0].Retransmits, 0, 0)
			between(t, "queueing", r.Path.QueueDelayP95, 0, 0.015)
		},
		"path.loss=2% path.loss_burst=2": func(t *testing.T, r lab.Run) {
			between(t, "loss", float64(r.Path.Drops)/float64(r.Path.Packets), 0.005, 0.05)
		},
		"path.ack_loss=20%": func(t *testing.T, r lab.Run) { between(t, "lost ACKs", r.Path.AckDrops, 300, 1200) },
		"path.jitter=10ms tcp.send_buffer=1KiB": func(t *testing.T, r lab.Run) {
			between(t, "spread of the RTT", r.Flows[0].RTTP95-r.Flows[0].RTTP50, 0.005, 0.012)
		},
		"path.reorder=5% path.reorder_delay=30ms path.queue=100bdp": func(t *testing.T, r lab.Run) {
			between(t, "drops", r.Path.Drops, 0, 0)
			between(t, "needless retransmissions", r.Flows[0].Retransmits, 1, 1000)
		},
		"path.duplicate=50% flows.a.size=100kB": func(t *testing.T, r lab.Run) {
			between(t, "bytes", r.Flows[0].Bytes, 100_000, 100_000)
		},
		"path.events=[{at:\t1s,rate:\t2Mbit},{at:\t4s,for:\t1s,rate:\t6Mbit}]": func(t *testing.T, r lab.Run) {
			between(t, "capacity", r.Path.Capacity, 3e6, 3e6)
			between(t, "goodput", r.Flows[0].Goodput, 2e6, 3.2e6)
		},
		"flows.a.rtt=200ms flows.1.rtt=10ms tcp.send_buffer=1KiB tcp.ack_delay=1us": func(t *testing.T, r lab.Run) {
			between(t, "far RTT", r.Flows[0].RTTP50, 0.2, 0.203)
			between(t, "near RTT", r.Flows[1].RTTP50, 0.01, 0.013)
		},
	} {
		t.Run(set, func(t *testing.T) { check(t, one(t, slow, strings.Split(set, " ")...)) })
	}
	t.Run("trace", func(t *testing.T) {
		r := one(t, `{duration: 4s, warmup: 2s, path: {rtt: 40ms}, flows: [{}]}`, "path.trace="+trace)
		between(t, "capacity", r.Path.Capacity, 6e6, 6e6)
		between(t, "utilization", r.Utilization, 0.98, 1)
	})
}

func TestFlowKinds(t *testing.T) {
	fixed := one(t, slow, "flows.a.size=1000B", "flows.a.start=1s").Flows[0]
	between(t, "handshake and one way", *fixed.Completion, 0.060, 0.062)

	request := one(t, slow, "flows.a.response=1000B", "flows.a.think=100ms", "flows.a.requests=7").Flows[0]
	between(t, "responses", request.Completions.Count, 7, 7)
	between(t, "response time", request.Completions.P50, 0.040, 0.042)
	between(t, "bytes", request.Bytes, 7000, 7000)

	onOff := one(t, slow, "flows.a.on=1s", "flows.a.off=1s").Flows[0]
	between(t, "goodput half the time", onOff.Goodput, 0.35*full, 0.65*full)

	stopped := one(t, slow, "flows.a.stop=3s").Flows[0]
	between(t, "goodput until the stop", stopped.Goodput, 0.95*full, 1.02*full)
	between(t, "seconds' worth", float64(stopped.Bytes)*8/full, 2.6, 3.3)

	many := one(t, slow, "flows.a.count=20", "flows.a.size=20kB", "flows.a.spread=10ms")
	between(t, "flows", len(many.Flows), 20, 20)
	for i, f := range many.Flows {
		if f.Name != fmt.Sprint("a#", i+1) || f.Completion == nil || f.Bytes != 20_000 {
			t.Errorf("flow %d is %+v", i, f)
		}
	}
	if f := one(t, slow, "flows.a.size=1GiB").Flows[0]; f.Completion != nil {
		t.Errorf("an unfinished transfer took %v", *f.Completion)
	}
	if f := one(t, slow, "path.loss=100%", "tcp.connect_timeout=2s").Flows[0]; f.Error != "connection timed out" {
		t.Errorf("a dead path gave %+v", f)
	}
}

func TestTimeoutsAreJudgedByWhatWasLost(t *testing.T) {
	for _, c := range []struct {
		set      string
		spurious bool
	}{
		{"path.events=[{at: 3s, delay: 1s, for: 1s}]", true},
		{"path.events=[{at: 5500ms, delay: 2s}]", true}, // still on its way at the end
		{"path.rtt=3s", true},                           // the SYN
		{"path.events=[{at: 3s, outage: 1s}]", false},
		{"path.ack_loss=100%", false},
		{"path.loss=100%", false},
	} {
		f := one(t, slow, "tcp.receive_buffer=32KiB", c.set).Flows[0]
		between(t, c.set+": timeouts", f.Timeouts, 1, 5)
		if c.spurious {
			between(t, c.set+": spurious", f.SpuriousTimeouts, f.Timeouts, f.Timeouts)
			between(t, c.set+": time lost", f.TimeoutLoss, 0, 0)
		} else {
			between(t, c.set+": spurious", f.SpuriousTimeouts, 0, 0)
			between(t, c.set+": time lost", f.TimeoutLoss, 0.95, 3)
		}
	}
}

func TestCaptureHasRightChecksums(t *testing.T) {
	dir := t.TempDir()
	study := parse(t, slow, "flows.a.size=100kB", "path.aqm=ecn", "tcp.ecn=request")
	run(t, study, lab.RunOptions{Output: lab.Output{Dir: dir}, Capture: true})
	file, err := os.ReadFile(filepath.Join(dir, "runs", "00000.pcapng"))
	if err != nil {
		t.Fatal(err)
	}
	r, err := pcapgo.NewNgReader(bytes.NewReader(file), pcapgo.DefaultNgReaderOptions)
	if err != nil {
		t.Fatal(err)
	}
	var payload, fins int
	for {
		data, _, err := r.ReadPacketData()
		if err == io.EOF { //nolint:errorlint // it is not wrapped
			break
		} else if err != nil {
			t.Fatal(err)
		}
		p := gopacket.NewPacket(data, layers.LayerTypeIPv4, gopacket.Default)
		tcp := p.TransportLayer().(*layers.TCP)
		if err := tcp.SetNetworkLayerForChecksum(p.NetworkLayer()); err != nil {
			t.Fatal(err)
		}
		if err, wrong := p.VerifyChecksums(); err != nil || len(wrong) > 0 {
			t.Fatalf("%v: %v, %v", p, err, wrong)
		}
		payload += len(tcp.Payload)
		if tcp.FIN {
			fins++
		}
	}
	between(t, "payload", payload, 100_000, 100_000)
	between(t, "FINs", fins, 2, 2)
}
