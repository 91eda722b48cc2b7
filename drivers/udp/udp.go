// Package udp is a link that puts each packet, unread and unchanged, in one UDP
// datagram to a peer. It needs no privilege or device.
//
// The link is neither encrypted nor authenticated. It takes only datagrams that
// bear the peer's address and port, but those can be forged.
package udp

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"syscall"
	"time"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/drivers/internal/outbox"
	"github.com/stackhost/stackhost/plugins"
)

func init() {
	plugins.Register(plugins.Driver, plugins.Info{
		Name:        "udp",
		Description: "packets in UDP to one peer, with no privilege; neither encrypted nor authenticated",
	}, Open)
}

// Settings describes a link. A zero field means its default.
type Settings struct {
	Listen string `setting:"listen,required" help:"the host's address and port for this end, like 192.0.2.1:7000 or :7000"`
	Peer   string `setting:"peer" help:"address or name, and port, of the other end; without it, whoever sends first"`
	MTU    int    `setting:"mtu" default:"1452" min:"68" max:"65507" help:"largest packet in bytes, the same at both ends; the default fits a path of 1500"`

	// PeerTimeout is negative for never.
	PeerTimeout time.Duration `setting:"peer_timeout,never" default:"never" min:"1ms" max:"24h" help:"without peer, the silence after which the next sender, whoever it is, takes over the link"`
}

// Validate finds the mistakes that show without the network.
func (s Settings) Validate() error {
	if _, _, ok := split(s.Listen); !ok {
		return fmt.Errorf(`listen: %q is not an address and a port like "192.0.2.1:7000" or ":7000"`, s.Listen)
	}
	if s.Peer == "" {
		return nil
	}
	host, port, ok := split(s.Peer)
	addr, _ := netip.ParseAddr(host) // a name is neither of the two below
	switch {
	case !ok, host == "", port == 0, addr.IsUnspecified(), addr.IsMulticast():
		return fmt.Errorf(`peer: %q is not one host and a port like "192.0.2.2:7000"`, s.Peer)
	case s.Peer == s.Listen:
		return errors.New("peer: is the same as listen; name the other end")
	case s.PeerTimeout > 0:
		return errors.New("peer_timeout: is only for a link without peer")
	}
	return nil
}

func split(address string) (host string, port uint64, ok bool) {
	host, digits, err := net.SplitHostPort(address)
	if err == nil {
		port, err = strconv.ParseUint(digits, 10, 16)
	}
	return host, port, err == nil
}

// Open binds s.Listen and looks s.Peer up, once. If that name has several addresses,
// the link uses one that can be reached. The peer need not be running: packets are
// lost until it is. The driver is a [drivers.Reporter]. It also has the method
// LocalAddr() net.Addr, which tells what port 0 became.
func Open(s Settings) (drivers.Driver, error) {
	if err := plugins.Resolve(&s); err != nil {
		return nil, err
	}
	local, err := net.ResolveUDPAddr("udp", s.Listen)
	if err != nil {
		return nil, fmt.Errorf("listen: %w", err)
	}
	l := &link{peer: &firstSender{timeout: s.PeerTimeout}}
	if s.Peer != "" {
		addresses, err := lookUp(s.Peer, local.AddrPort().Addr().Unmap())
		if err != nil {
			return nil, fmt.Errorf("peer %s cannot be reached from %s: %w", s.Peer, s.Listen, err)
		}
		l.peer = newNamedPeer(addresses)
	}
	// The socket stays unconnected, so the ICMP errors of an absent peer pass it by.
	l.conn, err = net.ListenUDP("udp", local)
	if err != nil {
		return nil, err
	}
	const burst = 4 << 20
	_ = l.conn.SetReadBuffer(burst) // a smaller one only loses more
	l.receiver = newReceiver(l.conn, s.MTU)
	l.Outbox = outbox.New(l.conn, s.MTU, func(packet []byte) error { return l.peer.send(l.conn, packet) })
	return l, nil
}

type link struct {
	*outbox.Outbox
	conn     *net.UDPConn
	receiver *receiver
	peer     peer
}

// datagram lasts until the next is received.
type datagram struct {
	from netip.AddrPort
	data []byte
}

func (l *link) LocalAddr() net.Addr { return l.conn.LocalAddr() }

func (l *link) Read(batch []drivers.Packet) (int, error) {
	n := 0
	for n == 0 && len(batch) > 0 {
		datagrams, err := l.receiver.receive(len(batch))
		// Some systems report here what became of a datagram that we sent.
		if _, passing := errors.AsType[syscall.Errno](err); err != nil && !passing {
			return 0, err
		}
		now := time.Now()
		for _, d := range datagrams {
			switch {
			case !l.Admit(len(d.data)):
			case !l.peer.admit(now, d.from):
				l.Drops.Add(drivers.In, "stranger", 1)
			default:
				batch[n] = drivers.Packet{Data: append(batch[n].Data[:0], d.data...)}
				n++
			}
		}
	}
	return n, nil
}
