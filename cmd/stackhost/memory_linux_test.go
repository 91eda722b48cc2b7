package main

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"
)

const (
	memoryLimit = 16 << 20
	// allowance is what a connection may hold beyond the limit.
	allowance = 72 << 10
)

// memoryFile has the kernel's servers at ports 8019, which only writes, and 8009,
// which never reads.
const memoryFile = `limits: {memory: 16MiB}
services:
  - {type: echo, listen: ":7"}
  - {type: discard, listen: ":9"}
  - {type: chargen, listen: ":19"}
  - {type: http, listen: ":80"}
  - {type: http, listen: ":81", root: %q}
  - {type: forward, listen: ":1019", to: "127.0.0.1:8019"}
  - {type: forward, listen: ":1009", to: "127.0.0.1:8009"}
  - {type: forward, listen_on: host, listen: ":2019", to: "10.77.0.1:8019"}
  - {type: forward, listen_on: host, listen: ":2009", to: "10.77.0.1:8009"}
  - {type: socks5, listen: ":1080"}
`

// socksRequest asks for port 8019 of 10.77.0.1.
const socksRequest = "\x05\x01\x00" + "\x05\x01\x00\x01\x0a\x4d\x00\x01\x1f\x53"

// A stuckClient sends its text, and never reads.
type stuckClient struct{ name, address, text string }

var flood = strings.Repeat("x", 1<<20)

var stuckClients = []stuckClient{
	{"forward down", "10.77.0.2:1019", ""},
	{"forward up", "10.77.0.2:1009", flood},
	{"forward from the host down", "127.0.0.1:2019", ""},
	{"forward from the host up", "127.0.0.1:2009", flood},
	{"socks5", "127.0.0.1:1080", socksRequest + flood},
	{"echo", "10.77.0.2:7", flood},
	{"discard", "10.77.0.2:9", flood[:64<<10]},
	{"chargen", "10.77.0.2:19", flood[:64<<10]},
	{"http bytes", "10.77.0.2:80", "GET /bytes/100000000 HTTP/1.1\r\nHost: a\r\n\r\n"},
	{"http header", "10.77.0.2:80", "GET / HTTP/1.1\r\nHost: " + flood[:900000]},
	{"http file", "10.77.0.2:81", "GET /large HTTP/1.1\r\nHost: a\r\n\r\n"},
	{"http ranges", "10.77.0.2:81", "GET /large HTTP/1.1\r\nHost: a\r\nRange: bytes=0-999999,-999999\r\n\r\n"},
}

// This tries the first kind of client. To try them all, with the figures:
//
//	STUCK_CLIENTS=3000 go test ./cmd/stackhost -run ClientsThatDoNotRead -v
func TestClientsThatDoNotReadStayWithinTheMemoryLimit(t *testing.T) {
	kinds := stuckClients
	n, err := strconv.Atoi(os.Getenv("STUCK_CLIENTS"))
	if err != nil {
		kinds = kinds[:1]
		n = 800
	}
	for _, client := range kinds {
		t.Run(client.name, func(t *testing.T) {
			if o := newOperated(t); o != nil {
				tryStuckClients(o, client, n)
			}
		})
	}
}

func tryStuckClients(o *operated, client stuckClient, n int) {
	t := o.t
	file := startForStuckClients(o)
	defer o.stop()
	before := o.peakResident()
	for i := range n {
		client.start(t)
		if i%200 == 199 {
			o.reload(file, "reloaded")
		}
	}
	counted := o.settledMemory()
	var took []time.Duration
	for _, address := range []string{"10.77.0.2:19", "10.77.0.2:1019", "127.0.0.1:2019"} {
		start := time.Now()
		c := dial(t, address)
		must(t, c.SetDeadline(start.Add(30*time.Second)))
		_, err := io.CopyN(io.Discard, c, 100000)
		must(t, err)
		c.Close()
		took = append(took, time.Since(start).Round(time.Millisecond))
	}
	grown := o.peakResident() - before
	t.Logf("%d MiB more resident, %d MiB counted; clients that read got 100 kB in %v", grown>>20, counted>>20, took)
	if most := memoryLimit + n*allowance; max(grown, counted) > most {
		t.Errorf("that is more than %d MiB", most>>20)
	}
}

func startForStuckClients(o *operated) (file string) {
	t := o.t
	// Small sockets in this namespace spare the machine's memory.
	for _, name := range []string{"tcp_rmem", "tcp_wmem"} {
		must(t, os.WriteFile("/proc/sys/net/ipv4/"+name, []byte("4096 65536 65536"), 0o600))
	}
	root := t.TempDir()
	must(t, os.WriteFile(filepath.Join(root, "large"), make([]byte, 8<<20), 0o600))
	serveEach(t, ":8009", func(net.Conn) { <-t.Context().Done() })
	block := []byte(flood)
	serveEach(t, ":8019", func(c net.Conn) {
		for err := error(nil); err == nil; {
			_, err = c.Write(block)
		}
	})
	file = fmt.Sprintf(memoryFile, root)
	o.start(file)
	return file
}

func (s stuckClient) start(t *testing.T) {
	c := dial(t, s.address)
	must(t, c.SetDeadline(time.Time{}))
	go func() {
		for text := s.text; text != ""; text = text[min(len(text), 32<<10):] {
			if _, err := io.WriteString(c, text[:min(len(text), 32<<10)]); err != nil {
				return
			}
		}
	}()
}

// serveEach runs a server on the kernel's TCP until the test ends.
func serveEach(t *testing.T, address string, handle func(net.Conn)) {
	l, err := net.Listen("tcp", address)
	must(t, err)
	t.Cleanup(func() { l.Close() })
	go func() {
		for {
			c, err := l.Accept()
			if err != nil {
				return
			}
			go func() {
				defer c.Close()
				handle(c)
			}()
		}
	}()
}

func (o *operated) memory() int {
	var status struct {
		Bytes int `json:"memory_bytes"`
	}
	must(o.t, json.Unmarshal([]byte(o.ask(0, "status", "--json").stdout), &status))
	return status.Bytes
}

// settledMemory returns the count once it has stopped growing.
func (o *operated) settledMemory() (counted int) {
	for {
		time.Sleep(500 * time.Millisecond)
		last := counted
		counted = o.memory()
		if counted <= last {
			return counted
		}
	}
}

func (o *operated) peakResident() int {
	status, err := os.ReadFile(fmt.Sprint("/proc/", o.Process.Pid, "/status"))
	must(o.t, err)
	kib, err := strconv.Atoi(string(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(status)[1]))
	must(o.t, err)
	return kib << 10
}
