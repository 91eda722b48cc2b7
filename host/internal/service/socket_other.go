//go:build !unix

package service

import (
	"context"
	"net"
)

// Here the failure of a socket shows only at its next read or write, and a reset
// discards what was not read.

func socketState(uintptr) (over, failed bool) { return false, false }

func socketQueued(uintptr) int { return 0 }

func socketHasUnread(uintptr) bool { return false }

func dialSocket(ctx context.Context, address string) (net.Conn, error) {
	return new(net.Dialer).DialContext(ctx, "tcp", address)
}
