package udp_test

import (
	"testing"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/drivers/udp"
	"github.com/stackhost/stackhost/internal/test/drivertest"
	"github.com/stackhost/stackhost/internal/test/testenv"
)

func TestWhatTheKernelHasNoRoomForIsCounted(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	peer := socket(t, "127.0.0.1:0")
	d, at := open(t, udp.Settings{Peer: peer.LocalAddr().String(), MTU: 60000})
	const sent = 300 // more than the socket's buffer holds
	for range sent {
		send(t, peer, at, string(make([]byte, 60000)))
	}
	if _, err := d.Read(drivertest.Batch(d, 1)); err != nil {
		t.Fatal(err)
	}
	dropped := drivertest.Dropped(d, drivers.In, "kernel_queue")
	for read := 1; read < sent-dropped; read++ {
		expect(t, d, string(make([]byte, 60000)))
	}
	send(t, peer, at, "the last")
	expect(t, d, "the last")
}
