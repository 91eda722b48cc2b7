//go:build unix

package fd

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/drivers/internal/outbox"
)

type socket struct {
	*outbox.Outbox
	raw       syscall.RawConn
	seqpacket bool
	buffer    []byte // a byte more than the MTU, to show a packet that is too long
}

func openSocket(fd, mtu int, seqpacket bool) (drivers.Driver, error) {
	if _, err := unix.Getpeername(fd); err != nil {
		return nil, fmt.Errorf("the socket has no peer (%w); connect it first, or use socketpair", err)
	}
	f, err := duplicate(fd)
	if err != nil {
		return nil, err
	}
	raw, err := f.SyscallConn()
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	mtu = cmp.Or(mtu, defaultMTU)
	send := func(packet []byte) error {
		_, err := f.Write(packet)
		return err
	}
	return &socket{outbox.New(f, mtu, send), raw, seqpacket, make([]byte, mtu+1)}, nil
}

func (s *socket) Read(batch []drivers.Packet) (n int, err error) {
	closed := s.raw.Read(func(fd uintptr) (done bool) {
		n, err = s.drain(int(fd), batch)
		return n > 0 || err != nil || len(batch) == 0
	})
	switch {
	case closed != nil:
		return 0, net.ErrClosed
	case n > 0: // an error that is final will come again
		return n, nil
	}
	return 0, err
}

// drain reads what has arrived, without waiting.
func (s *socket) drain(fd int, batch []drivers.Packet) (n int, err error) {
	for n < len(batch) {
		switch size, err := unix.Read(fd, s.buffer); {
		case errors.Is(err, unix.EAGAIN):
			return n, nil
		case s.seqpacket && (size == 0 || errors.Is(err, unix.ECONNRESET)):
			return n, errors.New("the other end has closed the socket")
		case errors.Is(err, unix.EINTR), errors.Is(err, unix.ECONNREFUSED), errors.Is(err, unix.EHOSTUNREACH),
			errors.Is(err, unix.ENETUNREACH), errors.Is(err, unix.EMSGSIZE):
			// Over UDP, these tell only what became of a packet that we sent.
		case err != nil:
			return n, err
		case s.Admit(size):
			batch[n] = drivers.Packet{Data: append(batch[n].Data[:0], s.buffer[:size]...)}
			n++
		}
	}
	return n, nil
}
