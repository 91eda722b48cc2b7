package sandbox

import (
	"bytes"
	"fmt"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// namespaceAttributes maps every id that we may map to itself, so that the
// command is the same user inside, with the same access to files.
func namespaceAttributes() *syscall.SysProcAttr {
	a := &syscall.SysProcAttr{
		Cloneflags:  unix.CLONE_NEWUSER | unix.CLONE_NEWNET,
		UidMappings: []syscall.SysProcIDMap{{ContainerID: os.Geteuid(), HostID: os.Geteuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{ContainerID: os.Getegid(), HostID: os.Getegid(), Size: 1}},
		// A user other than root would lose these in exec. They reach only the
		// new network, where they let ip, tc, ping and tcpdump work.
		AmbientCaps: []uintptr{unix.CAP_NET_ADMIN, unix.CAP_NET_RAW, unix.CAP_NET_BIND_SERVICE},
	}
	if os.Geteuid() != 0 || !mayMapAll() {
		return a
	}
	// Root's power over a file holds only if the file's owner and group are mapped.
	uids := knownIDs("/proc/self/uid_map")
	gids := knownIDs("/proc/self/gid_map")
	if uids != nil && gids != nil {
		a.UidMappings = uids
		a.GidMappings = gids
		setgroups, _ := os.ReadFile("/proc/self/setgroups") // a denial is inherited
		a.GidMappingsEnableSetgroups = bytes.HasPrefix(setgroups, []byte("allow"))
	}
	return a
}

func mayMapAll() bool {
	const needed = 1<<unix.CAP_SETUID | 1<<unix.CAP_SETGID
	var caps [2]unix.CapUserData
	err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &caps[0])
	return err == nil && caps[0].Effective&needed == needed
}

// knownIDs returns the ranges of ids that exist in our own user namespace.
func knownIDs(path string) []syscall.SysProcIDMap {
	text, _ := os.ReadFile(path) // unreadable: none
	var ranges []syscall.SysProcIDMap
	for line := range bytes.Lines(text) {
		const most = uint64(^uint(0) >> 1) // what an int holds
		var first, outside, size uint64
		if _, err := fmt.Sscan(string(line), &first, &outside, &size); err == nil && first < most {
			ranges = append(ranges, syscall.SysProcIDMap{
				ContainerID: int(first),
				HostID:      int(first),
				Size:        int(min(size, most-first)),
			})
		}
	}
	return ranges
}
