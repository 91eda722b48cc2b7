package main

import (
	"bytes"
	"crypto/rand"
	"net"
	"testing"
)

func TestIEN18CarriesTwentyMiBBothWays(t *testing.T) {
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	addr := socket.LocalAddr().String()
	contains(t, stackhost(t, 1, "ien18", "dial", "--udp", addr, "--port", "5", "--wait", "100ms").stderr, "no answer")
	socket.Close()

	data := make([]byte, 20<<20+1)
	_, _ = rand.Read(data)
	var heard bytes.Buffer
	listen := command(t, binary, "ien18", "listen", "--udp", addr, "--port", "16777215", "--isn", "clock")
	listen.Stdin = bytes.NewReader(data[1:])
	listen.Stdout = &heard
	listen.Stderr = t.Output()
	if err := listen.Start(); err != nil {
		t.Fatal(err)
	}
	// A caller for the wrong port must not spoil it for the next.
	contains(t, stackhost(t, 1, "ien18", "dial", "--udp", addr, "--port", "5").stderr, "refused")
	dial := command(t, binary, "ien18", "dial", "--udp", addr, "--port", "16777215", "--rto", "linux")
	dial.Stdin = bytes.NewReader(data)
	if finish(t, 0, dial).stdout != string(data[1:]) {
		t.Error("the dialler's output differs")
	}
	if err := listen.Wait(); err != nil || !bytes.Equal(heard.Bytes(), data) {
		t.Errorf("the listener wrote %d bytes: %v", heard.Len(), err)
	}
}

func TestIEN18WrongUsage(t *testing.T) {
	contains(t, stackhost(t, 2, "ien18", "listen").stderr, "--udp")
	contains(t, stackhost(t, 2, "ien18", "listen", "--udp", "127.0.0.1:7018", "--port", "16777216").stderr, "--port")
	misspelt := stackhost(t, 2, "ien18", "listen", "--udp", "127.0.0.1:7018", "--port", "1", "--isn", "clok")
	contains(t, misspelt.stderr, "clock")
}

func TestIEN18LabExample(t *testing.T) {
	out := stackhost(t, 0, "lab", "run", "../../examples/lab/ien18.yaml", "--out", t.TempDir()).stdout
	contains(t, out, "packets per letter", "old", "fixed", " 1.00 ")
}
