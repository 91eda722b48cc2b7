package child

import (
	"bytes"
	"fmt"
	"os"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// ownExecutable gives a name that holds even if the file has been replaced.
func ownExecutable() (string, error) { return "/proc/self/exe", nil }

// bind makes the program die with the keeper, and its orphans the keeper's own.
// With another account it cannot win privileges back from a setuid file.
func bind(attr *syscall.SysProcAttr) {
	attr.Pdeathsig = syscall.SIGKILL
	// Every kernel that runs Go knows both.
	_ = unix.Prctl(unix.PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
	if attr.Credential != nil {
		_ = unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0)
	}
}

// killOrphans ends the descendants that left the process group. Each that dies
// hands its children to the keeper.
func killOrphans() {
	self := strconv.Itoa(os.Getpid())
	limit := time.Now().Add(time.Second)
	for time.Now().Before(limit) {
		reaped, err := syscall.Wait4(-1, nil, syscall.WNOHANG, nil)
		if err != nil {
			return
		}
		if reaped > 0 {
			continue
		}
		all, _ := os.ReadDir("/proc")
		for _, entry := range all {
			if pid, err := strconv.Atoi(entry.Name()); err == nil && stat("/proc/" + entry.Name())[statParent] == self {
				_ = syscall.Kill(pid, syscall.SIGKILL) // not yet reaped, so the number is still its own
			}
		}
		time.Sleep(time.Millisecond)
	}
}

// Places in a stat file of proc(5), counted from after the name.
const (
	statState      = 0
	statParent     = 1
	statUserTime   = 11
	statSystemTime = 12
)

// stat returns empty fields for a process that has gone.
func stat(folder string) (fields [statSystemTime + 1]string) {
	text, _ := os.ReadFile(folder + "/stat")
	copy(fields[:], strings.Fields(string(text[bytes.LastIndexByte(text, ')')+1:])))
	return fields
}

// Load returns the processor time that the program has used, and whether it
// wants more: whether a thread can run, or waits for the disk.
func (c *Child) Load() (used time.Duration, wanting bool) {
	const tick = 10 * time.Millisecond
	folder := fmt.Sprint("/proc/", c.PID)
	fields := stat(folder)
	user, _ := strconv.ParseInt(fields[statUserTime], 10, 64)
	system, _ := strconv.ParseInt(fields[statSystemTime], 10, 64)
	threads, _ := os.ReadDir(folder + "/task")
	for _, thread := range threads {
		state := stat(folder + "/task/" + thread.Name())[statState]
		wanting = wanting || state == "R" || state == "D"
	}
	return time.Duration(user+system) * tick, wanting
}
