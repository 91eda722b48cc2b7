//go:build !linux

package unixsock

import (
	"errors"
	"os"
	"runtime"
)

func shorten(path string) (alias, error) {
	if runtime.GOOS == "windows" {
		return alias{}, tooLong("Windows has no way round that")
	}
	return symlink(path)
}

func lend(*os.File, bool) (name string, inherit bool, err error) {
	return "", false, errors.New("on this system it needs a short, plain name that the program's user can reach")
}
