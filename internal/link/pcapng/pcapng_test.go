package pcapng

import (
	"bytes"
	"encoding/hex"
	"io"
	"os/exec"
	"testing"
	"time"

	"github.com/stackhost/stackhost/internal/test/testenv"
)

func TestTsharkReadsIt(t *testing.T) {
	const (
		udp  = "04d2162e00090000" + "78"
		ipv4 = "4500001d000000004011f6ccc0000201c0000202" + udp
		ipv6 = "6000000000091140" + "20010db8000000000000000000000001" + "20010db8000000000000000000000002" + udp
	)
	var file bytes.Buffer
	w, err := NewWriter(&file, Interface{Name: "raw"}, Interface{Name: "eth", Ethernet: true, SnapLength: 42})
	if err != nil {
		t.Fatal(err)
	}
	for i, text := range []string{ipv4, ipv6, "0200000000020200000000010800" + ipv4} {
		packet, _ := hex.DecodeString(text)
		if err := w.Write(i/2, time.Unix(int64(i), 1), packet); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Flush(); err != nil {
		t.Fatal(err)
	}
	args := []string{"-n", "-r", "-", "-T", "fields", "-E", "separator=,"}
	for _, field := range []string{
		"frame.interface_name", "frame.time_epoch", "frame.len", "frame.cap_len", "udp.dstport", "_ws.malformed",
	} {
		args = append(args, "-e", field)
	}
	tshark := exec.CommandContext(t.Context(), testenv.Tool(t, "tshark"), args...)
	tshark.Stdin = &file
	got, err := tshark.Output()
	const want = "raw,0.000000001,29,29,5678,\nraw,1.000000001,49,49,5678,\neth,2.000000001,43,42,5678,\n"
	if err != nil || string(got) != want {
		t.Errorf("tshark: %v\n%s", err, got)
	}
}

func TestInterfaceMustExist(t *testing.T) {
	if _, err := NewWriter(io.Discard); err == nil {
		t.Error("made a capture of nothing")
	}
	w, _ := NewWriter(io.Discard, Interface{})
	if w.Write(1, time.Time{}, nil) == nil || w.Write(-1, time.Time{}, nil) == nil {
		t.Error("wrote to an interface that is not there")
	}
}
