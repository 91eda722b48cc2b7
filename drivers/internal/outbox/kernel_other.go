//go:build !linux

package outbox

import "syscall"

// kernelDrops counts nothing, as only Linux tells what a socket had no room for.
type kernelDrops struct{}

func (*kernelDrops) watch(syscall.Conn) {}
func (*kernelDrops) take() uint64       { return 0 }
