package wakeup

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

func open() (*os.File, error) {
	fd, err := unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	if err != nil {
		return nil, os.NewSyscallError("eventfd", err)
	}
	return os.NewFile(uintptr(fd), "waker"), nil
}

// signal adds to the counter, which is never read: the poller hears of each
// addition, and 64 bits do not fill up. So the call can neither wait nor fail.
func signal(fd uintptr) {
	one := uint64(1)
	_, _, _ = unix.RawSyscall(unix.SYS_WRITE, fd, uintptr(unsafe.Pointer(&one)), unsafe.Sizeof(one))
}
