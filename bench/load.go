//go:build linux && (amd64 || arm64)

package main

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"os"
	"runtime"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// load returns the figure of a trial. It leaves its workers and connections to
// end with the process.
func load(t trial, serverPID int) (float64, error) {
	// A new device may drop its first packets, which must not cost a timed second.
	probe, err := dial(echoPort)
	if err != nil {
		return 0, err
	}
	if err := cmp.Or(roundTrip(probe, make([]byte, 1)), probe.Close()); err != nil {
		return 0, err
	}
	switch t.Work.Kind {
	case "idle":
		return idleCost(t.Work.N, serverPID)
	case "crr":
		return connectionRate(t)
	}
	ports := map[string]uint16{"up": discardPort, "down": chargenPort, "rr": echoPort}
	conns, err := dialAll(t.Work.N, ports[t.Work.Kind])
	if err != nil {
		return 0, err
	}
	var done atomic.Int64
	count := func() (int64, error) { return done.Load(), nil }
	if t.Work.Kind == "up" {
		// What Write has taken may still be in the send buffer.
		count = func() (int64, error) { return acknowledged(conns) }
	}
	return rate(t, count, func(worker int) error {
		conn := conns[worker]
		move := conn.Read
		size := bulkSize
		switch t.Work.Kind {
		case "up":
			move = conn.Write
		case "rr":
			move = func(b []byte) (int, error) { return 1, roundTrip(conn, b) }
			size = 1
		}
		return repeat(func(b []byte) (int, error) {
			n, err := move(b)
			done.Add(int64(n))
			return n, err
		}, make([]byte, size))
	})
}

func connectionRate(t trial) (float64, error) {
	var done atomic.Int64
	return rate(t, func() (int64, error) { return done.Load(), nil }, func(int) error {
		b := make([]byte, 1)
		for {
			conn, err := dial(echoPort)
			if err != nil {
				return err
			}
			if err := cmp.Or(roundTrip(conn, b), conn.Close()); err != nil {
				return err
			}
			done.Add(1)
		}
	})
}

// rate starts the workers and returns how fast count rises, a second.
func rate(t trial, count func() (int64, error), work func(worker int) error) (float64, error) {
	failed := make(chan error, t.Work.N)
	for worker := range t.Work.N {
		go func() { failed <- work(worker) }()
	}
	countAfter := func(d time.Duration) (int64, error) {
		select {
		case err := <-failed:
			return 0, err
		case <-time.After(d):
			return count()
		}
	}
	var warmUp time.Duration
	if t.Work.Group == impaired {
		warmUp = t.Time / 4 // slow start
	}
	first, err := countAfter(warmUp)
	if err != nil {
		return 0, err
	}
	start := time.Now()
	last, err := countAfter(t.Time - warmUp)
	return float64(last-first) / time.Since(start).Seconds(), err
}

func idleCost(n, serverPID int) (float64, error) {
	before, err := resident(serverPID)
	if err != nil {
		return 0, err
	}
	conns := make([]*net.TCPConn, n)
	for i := range conns {
		conns[i], err = dial(echoPort)
		if err != nil {
			return 0, err
		}
		if err := roundTrip(conns[i], make([]byte, 1)); err != nil {
			return 0, err
		}
	}
	after, err := resident(serverPID)
	runtime.KeepAlive(conns) // the collector would close them
	return float64(after-before) / float64(n), err
}

func resident(pid int) (int, error) {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/statm", pid))
	if err != nil {
		return 0, err
	}
	var size, pages int
	_, err = fmt.Sscan(string(text), &size, &pages)
	return pages * os.Getpagesize(), err
}

func dial(port uint16) (*net.TCPConn, error) {
	conn, err := net.DialTimeout("tcp4", serverPort(port), 20*time.Second)
	if err != nil {
		return nil, err
	}
	return conn.(*net.TCPConn), nil
}

func dialAll(n int, port uint16) (conns []*net.TCPConn, err error) {
	conns = make([]*net.TCPConn, n)
	for i := range conns {
		conns[i], err = dial(port)
		if err != nil {
			return nil, err
		}
	}
	return conns, control(conns[0], func(fd int) error {
		name, err := unix.GetsockoptString(fd, unix.IPPROTO_TCP, unix.TCP_CONGESTION)
		if err == nil && name != "cubic" {
			err = fmt.Errorf("the kernel uses %s, not cubic; try modprobe tcp_cubic", name)
		}
		return err
	})
}

// roundTrip has the one byte of b echoed. It sends another each time.
func roundTrip(conn net.Conn, b []byte) error {
	b[0]++
	sent := b[0]
	if _, err := conn.Write(b); err != nil {
		return err
	}
	b[0]--
	if _, err := conn.Read(b); err != nil {
		return err
	}
	if b[0] != sent {
		return errors.New("the echo differs from what was sent")
	}
	return nil
}

// acknowledged returns how many bytes the server has received in order.
func acknowledged(conns []*net.TCPConn) (total int64, err error) {
	for _, conn := range conns {
		err = cmp.Or(err, control(conn, func(fd int) error {
			info, err := unix.GetsockoptTCPInfo(fd, unix.IPPROTO_TCP, unix.TCP_INFO)
			if err == nil {
				total += int64(info.Bytes_acked)
			}
			return err
		}))
	}
	return total, err
}

func control(conn *net.TCPConn, do func(fd int) error) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	var inner error
	err = raw.Control(func(fd uintptr) { inner = do(int(fd)) })
	return cmp.Or(err, inner)
}
