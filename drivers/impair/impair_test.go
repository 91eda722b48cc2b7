package impair_test

import (
	"bytes"
	"math"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/drivers/direct"
	"github.com/stackhost/stackhost/drivers/impair"
	"github.com/stackhost/stackhost/drivers/pipe"
	"github.com/stackhost/stackhost/internal/test/drivertest"
)

func pair(t *testing.T, s impair.Settings) (near, far drivers.Driver) {
	t.Helper()
	near, far, err := pipe.New(pipe.Settings{Offload: true, Queue: 1 << 16})
	if err == nil {
		near, err = impair.Wrap(near, s)
	}
	if err != nil {
		t.Fatal(err)
	}
	drivertest.Own(t, near)
	drivertest.Own(t, far)
	return near, far
}

// carry sends batch each way, in virtual time, and shows check what arrived and
// when the last of it did.
func carry(t *testing.T, s impair.Settings, batch []drivers.Packet, check func(got [][]byte, last time.Duration)) {
	for _, inward := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			from, to := pair(t, s)
			if inward {
				from, to = to, from
			}
			start := time.Now()
			drivertest.Write(t, from, batch...)
			time.AfterFunc(10*time.Second, func() { to.Close() })
			var got [][]byte
			var last time.Duration
			for in := drivertest.Batch(to, 1); ; last = time.Since(start) {
				if _, err := to.Read(in); err != nil {
					break
				}
				got = append(got, bytes.Clone(in[0].Data))
			}
			check(got, last)
		})
	}
}

func full(t *testing.T, n int) (batch []drivers.Packet) {
	for range n {
		batch = append(batch, drivertest.Datagram(t, make([]byte, 1472)))
	}
	return batch
}

func TestContract(t *testing.T) {
	drivertest.Run(t, func(t *testing.T) drivers.Driver {
		near, far := pair(t, impair.Settings{Delay: time.Millisecond, Jitter: time.Millisecond, Rate: 100e6})
		go func() {
			for batch := drivertest.Batch(far, 8); ; {
				n, err := far.Read(batch)
				if err != nil {
					return
				}
				_, _ = far.Write(batch[:n])
			}
		}()
		return near
	})
}

func TestEachDirectionFollowsTheSettings(t *testing.T) {
	const ms = time.Millisecond
	trace := filepath.Join(t.TempDir(), "trace")
	if err := os.WriteFile(trace, []byte("2\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		s            impair.Settings
		count, slack float64
		last         time.Duration
	}{
		{impair.Settings{}, 1000, 0, 0},
		{impair.Settings{Delay: 10 * ms, Rate: 100e6, Queue: impair.Amount{Packets: 1000}}, 1000, 0, 130 * ms},
		{impair.Settings{Rate: 12e6}, 101, 0, 101 * ms},
		{impair.Settings{Delay: 5 * ms, Rate: 12e6, Queue: impair.Amount{BDPs: 2}}, 21, 0, 26 * ms},
		{impair.Settings{Trace: trace, Queue: impair.Amount{Bytes: 15000}}, 10, 0, 20 * ms},
		{impair.Settings{Trace: trace, Queue: impair.Amount{Packets: 1000}}, 1000, 0, 2000 * ms},
		{impair.Settings{Loss: 0.2}, 800, 40, 0},
		{impair.Settings{Duplicate: 1}, 2000, 0, 0},
		{impair.Settings{Reorder: 0.1, ReorderDelay: 7 * ms}, 1000, 0, 7 * ms},
	} {
		carry(t, c.s, full(t, 1000), func(got [][]byte, last time.Duration) {
			if math.Abs(float64(len(got))-c.count) > c.slack || last != c.last {
				t.Errorf("%+v: %d packets by %v; want %v by %v", c.s, len(got), last, c.count, c.last)
			}
		})
	}
}

func TestTrainsAreImpairedPacketByPacket(t *testing.T) {
	for _, addr := range []netip.Addr{netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("fd00::1")} {
		data := drivertest.Build(t, addr, addr.Next(), &layers.TCP{ACK: true}, make([]byte, 10000))
		batch := []drivers.Packet{
			{Data: data, SegmentSize: 1000, Checksum: drivers.ChecksumPartial, ChecksumStart: 1 << 20},
			{Data: data, SegmentSize: 1000, Checksum: drivers.ChecksumVerified},
		}
		carry(t, impair.Settings{LossEvery: 2}, batch, func(got [][]byte, _ time.Duration) {
			if len(got) != 5 {
				t.Errorf("%d of 10 packets arrived, not 5", len(got))
			}
			for i, b := range got {
				header := &layers.TCP{ACK: true, Seq: uint32(2000 * i)}
				want := drivertest.Build(t, addr, addr.Next(), header, make([]byte, 1000))
				if len(b) != len(want) || !bytes.HasSuffix(b, want[len(want)-1020:]) {
					t.Errorf("packet %d begins % x", i, b[:60])
				}
			}
		})
	}
}

func TestMarksFramesAndSendsTheRestOnClose(t *testing.T) {
	var got [][]byte
	synctest.Test(t, func(t *testing.T) {
		info := drivers.Info{MTU: 1500, Framing: drivers.FramingEthernet}
		inner := direct.New(info, func(batch []drivers.Packet) error {
			for _, p := range batch {
				got = append(got, p.AppendTo(nil))
			}
			return nil
		})
		d, err := impair.Wrap(inner, impair.Settings{
			Delay:        time.Hour,
			Rate:         1e6,
			AQM:          "ecn",
			ECNThreshold: impair.Amount{Bytes: 1},
		})
		if err != nil {
			t.Fatal(err)
		}
		frame := drivers.Packet{Data: append([]byte{12: 8, 13: 0}, full(t, 1)[0].Data...)}
		frame.Data[15] = 2 // ECT(0)
		drivertest.Write(t, d, frame, frame, frame)
		d.Close()
	})
	if len(got) != 3 || got[1][15] != 2 || got[2][15] != 3 {
		t.Fatalf("%d frames arrived, or the third is not the first with a mark", len(got))
	}
	marked := drivertest.Decode(got[2][14:]).NetworkLayer().(*layers.IPv4)
	if err, sum := marked.VerifyChecksum(); err != nil || !sum.Valid {
		t.Errorf("the marked header's checksum: %+v, %v", sum, err)
	}
}

func TestMistakes(t *testing.T) {
	inner := direct.New(drivers.Info{MTU: 1500}, nil)
	for s, want := range map[impair.Settings]string{
		{Loss: 2}:               "loss",
		{Rate: 1e6, Trace: "x"}: "not both",
		{Trace: "absent"}:       "absent",
		{AQM: "codel"}:          "give rate or trace",
		{Rate: 1e6, AQM: "ecn"}: "ecn_threshold",
		{Rate: 1e6, Queue: impair.Amount{BDPs: 1}}: "needs a delay",
	} {
		if _, err := impair.Wrap(inner, s); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: %v; want %q", s, err, want)
		}
	}
}
