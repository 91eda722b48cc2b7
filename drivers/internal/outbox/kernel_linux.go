package outbox

import (
	"sync"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// kernelDrops follows the kernel's count of the datagrams that a socket had no room for.
type kernelDrops struct {
	mu   sync.Mutex
	raw  syscall.RawConn
	seen uint32
}

func (k *kernelDrops) watch(socket syscall.Conn) {
	k.raw, _ = socket.SyscallConn()
	k.take() // an inherited socket has a past
}

// take returns how many there have been since the last call.
func (k *kernelDrops) take() (n uint64) {
	if k.raw == nil {
		return 0
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	_ = k.raw.Control(func(fd uintptr) { // a closed socket drops no more
		// Package unix has no call for SO_MEMINFO. This one fills a buffer that is large enough.
		info, err := unix.GetsockoptTCPInfo(int(fd), unix.SOL_SOCKET, unix.SO_MEMINFO)
		if err != nil {
			return
		}
		total := (*[unix.SK_MEMINFO_VARS]uint32)(unsafe.Pointer(info))[unix.SK_MEMINFO_DROPS]
		n = uint64(total - k.seen) // the count wraps
		k.seen = total
	})
	return n
}
