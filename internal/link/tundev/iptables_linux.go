package tundev

import (
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"
)

// legacyList names the tables of iptables-legacy that are in use. It ends as a C string.
const legacyList = "/proc/thread-self/net/ip_tables_names\x00"

// legacyTables tells whether iptables-legacy, which sends no notices, is in use. Its
// calls bypass the runtime; see advisor. A nil one stands for a namespace that cannot be seen.
type legacyTables struct {
	mu     sync.Mutex
	fd     int // of legacyList, or -1 while it cannot be opened
	closed bool
}

// watchLegacyTables must run on a thread in the namespace.
func watchLegacyTables() *legacyTables {
	t := &legacyTables{fd: -1}
	t.inUse()
	return t
}

// inUse is also true if that cannot be known.
func (t *legacyTables) inUse() bool {
	if t == nil {
		return false
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.closed {
		return true
	}
	if t.fd < 0 { // the module may have been loaded since
		path := unsafe.Pointer(unsafe.StringData(legacyList))
		fd, _, errno := unix.RawSyscall(unix.SYS_OPENAT, 0, uintptr(path), unix.O_RDONLY|unix.O_CLOEXEC)
		if errno != 0 {
			return errno != unix.ENOENT
		}
		t.fd = int(fd)
	}
	var first [1]byte
	n, _, errno := unix.RawSyscall6(unix.SYS_PREAD64, uintptr(t.fd), uintptr(unsafe.Pointer(&first)), 1, 0, 0, 0)
	return errno != 0 || n > 0
}

func (t *legacyTables) close() {
	if t == nil {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.fd >= 0 && !t.closed {
		unix.Close(t.fd)
	}
	t.closed = true
}
