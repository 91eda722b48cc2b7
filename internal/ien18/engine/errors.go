package engine

import "syscall"

// Why a connection ended. After Abort it is net.ErrClosed.
var (
	ErrRefused error = &failure{syscall.ECONNREFUSED, "connection refused: nothing listens on that port (no such TCB)"}
	ErrReset   error = &failure{syscall.ECONNRESET, "connection reset: the peer aborted or restarted (no such TCB)"}
	ErrTimeout error = &failure{syscall.ETIMEDOUT, "connection timed out: the peer does not answer"}
)

// failure is the error that package net would give, in the memo's terms.
type failure struct {
	errno syscall.Errno
	text  string
}

func (f *failure) Error() string { return f.text }
func (f *failure) Unwrap() error { return f.errno }
func (f *failure) Timeout() bool { return f.errno == syscall.ETIMEDOUT }
