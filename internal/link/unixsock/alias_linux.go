package unixsock

import (
	"fmt"
	"os"
	"slices"

	"golang.org/x/sys/unix"
)

// shorten names the file by a descriptor, which needs no writable folder and
// leaves nothing behind after a kill.
func shorten(path string) (alias, error) {
	fd, err := unix.Open(path, unix.O_PATH|unix.O_CLOEXEC, 0)
	if err != nil {
		return alias{}, os.NewSyscallError("open", err)
	}
	name := fmt.Sprint("/proc/self/fd/", fd)
	if _, err := os.Stat(name); err != nil { // /proc is not mounted
		unix.Close(fd)
		return symlink(path)
	}
	return alias{name: name, release: func() { unix.Close(fd) }}, nil
}

// lend names an open folder for a program that this process starts. A name in
// /proc leads straight to the folder, past any above it that are closed.
//
// Our own descriptor is the better one: it also serves the program's children,
// whose descriptors many launchers close. A program that may not look at ours
// has to inherit one.
func lend(folder *os.File, otherUser bool) (name string, inherit bool, err error) {
	self, err := os.Readlink("/proc/self") // unlike Getpid, right if /proc is of another PID namespace
	if err != nil {
		return "", false, fmt.Errorf("a short name for it needs /proc: %w", err)
	}
	if otherUser || !inspectable() {
		return fmt.Sprint("/proc/self/fd/", InheritedFD), true, nil
	}
	return fmt.Sprintf("/proc/%s/fd/%d", self, folder.Fd()), false, nil
}

// inspectable reports whether our children may follow our links in /proc. They
// may not if we have changed user, or got privileges from our executable's file.
func inspectable() bool {
	const atSecure = 23 // AT_SECURE of getauxval(3)
	vector, err := unix.Auxv()
	if err != nil || slices.Contains(vector, [2]uintptr{atSecure, 1}) {
		return false
	}
	dumpable, err := unix.PrctlRetInt(unix.PR_GET_DUMPABLE, 0, 0, 0, 0)
	return err == nil && dumpable == 1
}
