package sandbox

import (
	"encoding/json"
	"errors"
	"net"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/stackhost/stackhost/drivers"
)

// request has one field set. Each but Signal gets one reply.
type request struct {
	TUN          *Device
	Listen, Dial *endpoint
	Netlink      *int // a protocol
	Run          bool
	Signal       syscall.Signal
}

type endpoint struct {
	Network, Address string
	Timeout          time.Duration
}

type reply struct {
	Error string
	Info  drivers.Info
	Exit  Exit
}

// channel carries messages of JSON, each with at most one descriptor.
type channel struct{ *net.UnixConn }

// openChannel takes over fd, one end of a SOCK_SEQPACKET pair.
func openChannel(fd int) (channel, error) {
	f := os.NewFile(uintptr(fd), "channel")
	defer f.Close()
	c, err := net.FileConn(f)
	if err != nil {
		return channel{}, err
	}
	conn, ok := c.(*net.UnixConn)
	if !ok {
		return channel{}, errors.Join(errors.New("not a Unix socket"), c.Close())
	}
	return channel{conn}, nil
}

// send sends message with a copy of the descriptor of attached, unless that is nil.
func (c channel) send(message any, attached syscall.Conn) error {
	data, err := json.Marshal(message)
	if err != nil {
		return err
	}
	if attached == nil {
		_, err := c.Write(data)
		return err
	}
	raw, err := attached.SyscallConn()
	if err != nil {
		return err
	}
	var sendErr error
	err = raw.Control(func(fd uintptr) { _, _, sendErr = c.WriteMsgUnix(data, unix.UnixRights(int(fd)), nil) })
	return errors.Join(err, sendErr)
}

// receive fills message, and returns the descriptor that came with it or nil.
func (c channel) receive(message any) (*os.File, error) {
	data := make([]byte, 128<<10)
	control := make([]byte, unix.CmsgSpace(4))
	n, controlLen, _, _, err := c.ReadMsgUnix(data, control)
	if err != nil {
		return nil, err
	}
	if err := json.Unmarshal(data[:n], message); err != nil || controlLen == 0 {
		return nil, err
	}
	rights, err := unix.ParseSocketControlMessage(control[:controlLen])
	if err != nil {
		return nil, err
	}
	fds, err := unix.ParseUnixRights(&rights[0])
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(fds[0]), "sandbox"), nil
}
