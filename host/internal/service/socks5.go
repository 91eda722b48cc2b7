package service

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"syscall"
	"time"
)

// The numbers of RFC 1928 §3 to §6.
const (
	socksVersion = 5

	methodNone    = 0
	methodRefused = 0xff

	commandConnect = 1

	addressIPv4 = 1
	addressName = 3
	addressIPv6 = 4

	replySucceeded          = 0
	replyFailure            = 1
	replyNotAllowed         = 2
	replyNetworkUnreachable = 3
	replyHostUnreachable    = 4
	replyRefused            = 5
	replyBadCommand         = 7
	replyBadAddressType     = 8
)

// handshakeTimeout is how long a client has for its greeting and request together.
const handshakeTimeout = 10 * time.Second

// refusal is a mistake of the client, as the bytes that tell it so.
type refusal []byte

func (refusal) Error() string { return "the client asked for what is not offered" }

// SOCKS5 returns the service that connects each client to where it asks, with
// no authentication (RFC 1928, CONNECT).
func SOCKS5(dial Dial, buffers *Buffers, log *slog.Logger) Service {
	return newProxy(buffers, log, func(ctx context.Context, client net.Conn) net.Conn {
		to, err := readRequest(client)
		if err != nil {
			log.Debug("handshake failed", "client", client.RemoteAddr().String(), "error", err)
			answer, _ := errors.AsType[refusal](err)
			dismiss(client, answer)
			return nil
		}
		far, err := dialFor(ctx, client, dial, to)
		if err != nil {
			log.Debug("cannot connect", "client", client.RemoteAddr().String(), "to", to, "error", err)
			dismiss(client, reply(replyFor(err), nil))
			return nil
		}
		// A client that is gone may have left data, which the relay passes on before the reset.
		_, _ = client.Write(reply(replySucceeded, far.LocalAddr()))
		return far
	})
}

// readRequest returns the address to connect to. It reads nothing beyond the
// request, as a client may send data without waiting for the reply.
func readRequest(c net.Conn) (string, error) {
	err := c.SetDeadline(time.Now().Add(handshakeTimeout))
	read := func(n int) []byte { // gives zeros once err is set
		b := make([]byte, n)
		if err == nil {
			_, err = io.ReadFull(c, b)
		}
		return b
	}
	refuse := func(answer []byte) (string, error) {
		if err != nil {
			return "", err
		}
		return "", refusal(answer)
	}

	if read(1)[0] != socksVersion || !slices.Contains(read(int(read(1)[0])), methodNone) || err != nil {
		return refuse([]byte{socksVersion, methodRefused})
	}
	_, _ = c.Write([]byte{socksVersion, methodNone}) // the request may have come before a reset

	head := read(4)
	if head[0] != socksVersion {
		return refuse(reply(replyFailure, nil))
	}
	var host string
	switch head[3] {
	case addressIPv4:
		host = netip.AddrFrom4([4]byte(read(4))).String()
	case addressIPv6:
		host = netip.AddrFrom16([16]byte(read(16))).Unmap().String()
	case addressName:
		host = string(read(int(read(1)[0])))
	default:
		return refuse(reply(replyBadAddressType, nil))
	}
	port := binary.BigEndian.Uint16(read(2))
	switch {
	case head[1] != commandConnect || err != nil:
		return refuse(reply(replyBadCommand, nil))
	case host == "": // a dialer would take it for this host
		return refuse(reply(replyHostUnreachable, nil))
	}
	return net.JoinHostPort(host, strconv.Itoa(int(port))), c.SetDeadline(time.Time{})
}

func reply(code byte, bound net.Addr) []byte {
	from := netip.AddrPortFrom(netip.IPv4Unspecified(), 0)
	if tcp, ok := bound.(*net.TCPAddr); ok {
		from = tcp.AddrPort()
	}
	addr := from.Addr().Unmap()
	kind := byte(addressIPv4)
	if addr.Is6() {
		kind = addressIPv6
	}
	return binary.BigEndian.AppendUint16(append([]byte{socksVersion, code, 0, kind}, addr.AsSlice()...), from.Port())
}

func replyFor(err error) byte {
	is := func(targets ...error) bool {
		return slices.ContainsFunc(targets, func(target error) bool { return errors.Is(err, target) })
	}
	_, unknownName := errors.AsType[*net.DNSError](err)
	switch {
	case unknownName, is(syscall.EHOSTUNREACH, syscall.EHOSTDOWN, syscall.ETIMEDOUT, context.DeadlineExceeded):
		return replyHostUnreachable
	case is(syscall.ECONNREFUSED):
		return replyRefused
	case is(syscall.ENETUNREACH, syscall.ENETDOWN, syscall.EADDRNOTAVAIL, syscall.EAFNOSUPPORT):
		return replyNetworkUnreachable
	case is(syscall.EACCES):
		return replyNotAllowed
	}
	return replyFailure
}

// dismiss sends a last answer and closes c. It first reads what else comes for a
// while, as unread data would cause a reset that may overtake the answer.
func dismiss(c net.Conn, answer []byte) {
	defer finish(c)
	if len(answer) == 0 || c.SetDeadline(time.Now().Add(time.Second)) != nil {
		return
	}
	if _, err := c.Write(answer); err == nil && closeWrite(c) == nil {
		for buf := make([]byte, idleBuffer); err == nil; {
			_, err = c.Read(buf)
		}
	}
}
