//go:build unix

package unixsock

import (
	"os"
	"path/filepath"
	"syscall"
)

// reachable reports whether the modes of folder, and of those above it, let a
// user in. Its path must be resolved.
func reachable(folder string, user Owner) bool {
	info, err := os.Stat(folder)
	if err != nil {
		return false
	}
	search := os.FileMode(0o001)
	switch owner := info.Sys().(*syscall.Stat_t); {
	case owner.Uid == user.UID:
		search = 0o100
	case owner.Gid == user.GID:
		search = 0o010
	}
	if info.Mode()&search == 0 {
		return false
	}
	return folder == "/" || reachable(filepath.Dir(folder), user)
}
