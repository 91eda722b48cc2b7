package sandbox

import (
	"bytes"
	"os"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

const pollInterval = 5 * time.Millisecond

// endChildren ends the processes that the command left, which are about to lose
// their network. They get a moment to finish, then SIGTERM, then SIGKILL.
func endChildren() {
	const (
		termAfter   = 200 * time.Millisecond
		killAfter   = time.Second
		giveUpAfter = 5 * time.Second
	)
	warned := map[int]bool{}
	start := time.Now()
	for time.Since(start) < giveUpAfter {
		pid, _ := reap()
		for pid > 0 {
			pid, _ = reap()
		}
		if pid < 0 {
			return
		}
		if time.Since(start) < termAfter {
			time.Sleep(pollInterval)
			continue
		}
		// Nothing is reaped in between, so none of these ids can be another's yet.
		for _, child := range children() {
			if time.Since(start) > killAfter {
				_ = unix.Kill(child, unix.SIGKILL)
			} else if !warned[child] {
				warned[child] = true
				_ = unix.Kill(child, unix.SIGTERM)
			}
		}
		time.Sleep(pollInterval)
	}
}

func children() []int {
	self := strconv.Itoa(os.Getpid())
	if seen, _ := os.Readlink("/proc/self"); seen != self {
		return nil // this /proc counts in another PID namespace
	}
	entries, _ := os.ReadDir("/proc")
	var pids []int
	for _, entry := range entries {
		pid, err := strconv.Atoi(entry.Name())
		if err != nil {
			continue
		}
		stat, _ := os.ReadFile("/proc/" + entry.Name() + "/stat") // it may have just ended
		// The state and the parent follow the name, which is in brackets.
		fields := bytes.Fields(stat[bytes.LastIndexByte(stat, ')')+1:])
		if len(fields) > 1 && string(fields[1]) == self {
			pids = append(pids, pid)
		}
	}
	return pids
}

// flushSockets waits while the kernel delivers what closed sockets still hold.
// It gives up on a peer that takes nothing, on a signal, and if the owner goes.
func (k *keeper) flushSockets() {
	const patience = 3 * time.Second // several retransmission timeouts
	var last uint64
	progress := time.Now()
	for time.Since(progress) < patience {
		left := undelivered()
		if left == 0 {
			return
		}
		if left != last {
			last = left
			progress = time.Now()
		}
		select {
		case <-k.requests:
			return
		case <-time.After(pollInterval):
		}
	}
}

// undelivered counts the bytes, FINs included, that closed sockets in the
// namespace have yet to see acknowledged.
func undelivered() (total uint64) {
	for _, table := range []string{"/proc/net/tcp", "/proc/net/tcp6"} {
		text, _ := os.ReadFile(table) // absent without IPv6
		for line := range strings.Lines(string(text)) {
			const (
				stateField  = 3
				queuesField = 4

				finWait1 = "04"
				lastAck  = "09"
				closing  = "0B"
			)
			fields := strings.Fields(line)
			if len(fields) <= queuesField {
				continue
			}
			switch fields[stateField] {
			case finWait1, lastAck, closing:
				queued, _, _ := strings.Cut(fields[queuesField], ":")
				n, _ := strconv.ParseUint(queued, 16, 64)
				total += n
			}
		}
	}
	return total
}
