package tundev

import (
	"encoding/binary"
	"errors"
	"net"
	"os"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"
)

// NetlinkSocket opens one in the calling thread's network namespace, to which it stays tied.
func NetlinkSocket(protocol int) (*os.File, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC, protocol)
	if err != nil {
		return nil, os.NewSyscallError("socket", err)
	}
	return os.NewFile(uintptr(fd), "netlink"), nil
}

// netlinkConn asks the kernel questions. Package netlink cannot work on a socket that
// another process has opened, and knows nothing of nftables.
type netlinkConn struct {
	mu     sync.Mutex
	file   *os.File // nil after close
	fd     int
	serial uint32
	buffer []byte
	// prompt says that the kernel answers without waiting for a lock. The calls then
	// bypass the runtime; see advisor.
	prompt bool
}

func newNetlinkConn(f *os.File) *netlinkConn {
	c := &netlinkConn{file: f, fd: int(f.Fd())}
	c.buffer = make([]byte, 32<<10)  // the most that the kernel puts in one message of a dump
	_ = unix.SetNonblock(c.fd, true) // it cannot fail on an open socket
	// With this the kernel filters a dump by the request's fields. Its callers filter too.
	_ = unix.SetsockoptInt(c.fd, unix.SOL_NETLINK, unix.NETLINK_GET_STRICT_CHK, 1)
	return c
}

func (c *netlinkConn) close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.file != nil {
		c.file.Close()
		c.file = nil
	}
}

var errInterrupted = errors.New("the list changed while it was read")

// ask sends a request, and shows each the body of every answer, which lasts for that call.
func (c *netlinkConn) ask(kind, flags uint16, request []byte, each func(body []byte)) (err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.serial++
	message, _ := binary.Append(c.buffer[:0], binary.NativeEndian, unix.NlMsghdr{
		Len: uint32(unix.SizeofNlMsghdr + len(request)), Type: kind, Flags: unix.NLM_F_REQUEST | flags, Seq: c.serial,
	})
	if _, err := c.call(unix.SYS_WRITEV, append(message, request...)); err != nil {
		return err
	}
	for {
		answers, readErr := c.receive()
		if readErr != nil {
			return readErr
		}
		for _, m := range answers {
			if m.Header.Seq != c.serial {
				continue // left by a call that failed
			}
			if m.Header.Flags&unix.NLM_F_DUMP_INTR != 0 {
				err = errInterrupted
			}
			if m.Header.Type == unix.NLMSG_DONE || m.Header.Type == unix.NLMSG_ERROR {
				return errors.Join(err, statusOf(m.Data))
			}
			each(m.Data)
			if flags&unix.NLM_F_DUMP == 0 {
				return nil
			}
		}
	}
}

// receive need not wait: the kernel answers within the call that asks or reads.
func (c *netlinkConn) receive() ([]syscall.NetlinkMessage, error) {
	n, err := c.call(unix.SYS_READV, c.buffer)
	if err != nil {
		return nil, err
	}
	return syscall.ParseNetlinkMessage(c.buffer[:n])
}

// call is a readv or a writev.
func (c *netlinkConn) call(number uintptr, b []byte) (int, error) {
	switch {
	case c.file == nil:
		return 0, net.ErrClosed
	case c.prompt:
		n, errno := transfer(number, uintptr(c.fd), []unix.Iovec{vector(b)})
		if errno != 0 {
			return 0, errno
		}
		return n, nil
	case number == unix.SYS_READV:
		return unix.Read(c.fd, b)
	}
	return unix.Write(c.fd, b)
}

func statusOf(body []byte) error {
	if len(body) < 4 || binary.NativeEndian.Uint32(body) == 0 {
		return nil
	}
	return syscall.Errno(-int32(binary.NativeEndian.Uint32(body)))
}

// encode returns the bytes of one of the kernel's structures.
func encode(structure any) []byte {
	b, _ := binary.Append(nil, binary.NativeEndian, structure) // all have a fixed size
	return b
}

// attributes returns, by type, those that follow a structure of that size.
func attributes(body []byte, size int) map[uint16][]byte {
	const typeMask = ^uint16(unix.NLA_F_NESTED | unix.NLA_F_NET_BYTEORDER)
	found := map[uint16][]byte{}
	for b := body[min(size, len(body)):]; len(b) >= unix.SizeofNlAttr; {
		length := int(binary.NativeEndian.Uint16(b))
		if length < unix.SizeofNlAttr || length > len(b) {
			break
		}
		found[binary.NativeEndian.Uint16(b[2:])&typeMask] = b[unix.SizeofNlAttr:length]
		b = b[min((length+3)&^3, len(b)):]
	}
	return found
}

// decode fills one of the kernel's structures, and reports whether body starts with one.
func decode(body []byte, structure any) bool {
	_, err := binary.Decode(body, binary.NativeEndian, structure)
	return err == nil
}
