package main

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/stackhost/stackhost/internal/test/testenv"
)

// joined runs two stacks, each given as its link's further keys and the file that it
// inherits, and has the second's echo return a file by way of the first's forward.
func joined(t *testing.T, links [2]string, inherited [2][]*os.File) {
	t.Helper()
	services := [2]string{
		`{type: forward, listen_on: host, listen: "127.0.0.1:8007", to: "10.9.0.2:7"}`,
		`{type: echo, listen: ":7"}`,
	}
	var hosts [2]background
	for i := range hosts {
		text := fmt.Sprintf("links: [{name: wire, addresses: [10.9.0.%d/24], %s}]\nservices: [%s]\n",
			i+1, links[i], services[i])
		cmd := command(t, binary, "run", "-c", writeFile(t, "stack.yaml", text))
		cmd.ExtraFiles = inherited[i]
		hosts[i] = begin(t, cmd)
		hosts[i].await("ready")
	}
	file := make([]byte, 1<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(file)
	c, _ := dial(t, "127.0.0.1:8007").(*net.TCPConn)
	go func() {
		_, _ = c.Write(file) // the read would fail too
		_ = c.CloseWrite()
	}()
	if got, err := io.ReadAll(c); err != nil || !bytes.Equal(got, file) {
		t.Errorf("%d of %d bytes came back, or wrong ones: %v", len(got), len(file), err)
	}
	for _, host := range hosts {
		host.signal(syscall.SIGTERM)
		host.ends(0)
	}
}

// soundCapture has tshark read a capture of one connection, up to both its FINs.
func soundCapture(t *testing.T, path string, checksums bool) {
	t.Helper()
	out := finish(t, 0, command(t, testenv.Tool(t, "tshark"), "-n", "-r", path,
		"-o", "tcp.check_checksum:TRUE", "-o", "ip.check_checksum:TRUE", "-Y", "tcp || _ws.malformed", "-T", "fields",
		"-e", "tcp.flags.fin", "-e", "tcp.srcport", "-e", "_ws.malformed", "-e", "tcp.checksum.status")).stdout
	finished := map[string]bool{}
	for line := range strings.Lines(out) {
		f := strings.Split(strings.TrimSuffix(line, "\n"), "\t")
		if f[2] != "" || checksums && f[3] != "1" {
			t.Fatalf("a packet is malformed, or its checksum is not good: %q", line)
		}
		if f[0] == "1" || f[0] == "True" {
			finished[f[1]] = true
		}
	}
	if len(finished) != 2 {
		t.Errorf("the capture has FINs from the ports %v", finished)
	}
}

func TestTwoProcessesCarryAFileOverImpairedUDP(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	path := filepath.Join(t.TempDir(), "wire.pcapng")
	joined(t, [2]string{
		`driver: {name: udp, listen: "127.0.0.1:7001", peer: "127.0.0.1:7002"}, ` +
			`impair: {delay: 1ms, loss: 1%, reorder: 1%, duplicate: 1%}`,
		`driver: {name: udp, listen: ":7002"}, capture: ` + path,
	}, [2][]*os.File{})
	soundCapture(t, path, true)
}

func TestTwoProcessesCarryAFileOverInheritedSockets(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	ends, err := syscall.Socketpair(syscall.AF_UNIX, syscall.SOCK_DGRAM|syscall.SOCK_CLOEXEC, 0)
	if err != nil {
		t.Fatal(err)
	}
	a := os.NewFile(uintptr(ends[0]), "a")
	b := os.NewFile(uintptr(ends[1]), "b")
	defer a.Close()
	defer b.Close()
	joined(t, [2]string{"driver: {name: fd, fd: 3}", "driver: {name: fd, fd: 3}"}, [2][]*os.File{{a}, {b}})
}

// A busy machine can only make a path slower, so only the lower bounds are tested.
func TestExecIsImpairedAndCaptured(t *testing.T) {
	needSandbox(t)
	for _, offload := range []bool{true, false} {
		path := filepath.Join(t.TempDir(), "wire.pcapng")
		args := append([]string{
			"exec", "--set", "links.wire.impair.delay=20ms", "--set", "links.wire.impair.rate=20Mbit",
			"--set", "links.wire.impair.queue=2MiB", // no loss: tshark can fail to reassemble HTTP from retransmissions
			"--set", "links.wire.capture=" + path, "--set", fmt.Sprint("links.wire.driver.offload=", offload), "--",
			"sh", "-c", `"$@" && sleep 0.3`, "sh", // for the FINs to cross
		}, curl(t, "http://10.77.0.2/bytes/1000000")[1:]...)
		args = append(args, "-o", os.DevNull, "-w", "%{time_connect} %{time_total} %{size_download}")
		out := stackhost(t, 0, args...).stdout
		var connect, total, size float64
		_, err := fmt.Sscan(out, &connect, &total, &size)
		if err != nil || connect < 0.04 || total < 0.48 || size != 1e6 {
			t.Errorf("with offload %t, curl's connect time, total time and size are %s (%v)", offload, out, err)
		}
		soundCapture(t, path, !offload)
	}
}

func TestWrapperMistakesNameTheirKeys(t *testing.T) {
	file := writeFile(t, "stack.yaml", `links:
  - {name: a, driver: pipe, capture: same.pcapng, impair: {queue: 10pkt}}
  - {name: b, driver: pipe, capture: same.pcapng, impair: {rate: 1Mbit, queue: lots}}
`)
	contains(t, stackhost(t, 2, "check", "-c", file).stderr,
		"give rate or trace", "already writes to this file", "impair.queue")
}

// The device is in another namespace than the stack, which must look at that one.
func TestExecUsesBigTCPWhereItHelps(t *testing.T) {
	needSandbox(t)
	const download = `"$1" -q -fsS --noproxy '*' -o /dev/null http://10.77.0.2/bytes/100000000 && ` +
		"grep tun0 /proc/net/dev"
	const filter = `"$2" 'add table ip t { chain c { type filter hook input priority 0; counter; }; }' && `
	joins := func(script string, flags ...string) bool {
		args := slices.Concat([]string{"exec"}, flags,
			[]string{"--", "sh", "-c", script, "sh", testenv.Tool(t, "curl"), testenv.Tool(t, "nft")})
		cmd := command(t, binary, args...)
		if os.Geteuid() == 0 {
			cmd = dropRoot(t, cmd)
		}
		_, counts, _ := strings.Cut(finish(t, 0, cmd).stdout, ":")
		var size, packets int
		_, err := fmt.Sscan(counts, &size, &packets)
		must(t, err)
		return size/packets > 1<<16
	}
	testenv.Need(t, joins(filter+download, "--set", "links.wire.driver.big_tcp=true"), "Linux 6.7 or later")
	if !joins(download) {
		t.Error("trains are not joined by default")
	}
	if joins(filter + download) {
		t.Error("trains are joined behind a filter")
	}
	if joins(download, "--set", "links.wire.driver.big_tcp=false") {
		t.Error("trains are joined against the setting")
	}
}
