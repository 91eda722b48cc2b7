package host

import (
	"errors"
	"net"
	"net/netip"
	"sync"
	"syscall"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/internal/ien18/packet"
)

const maxDatagram = 65507

// switchboard is the link of "ien18 listen": it sends each packet to the UDP
// address that its destination last wrote from. The udp driver would tie itself
// to the first sender, so one stray packet or wrong port would shut out the rest.
type switchboard struct {
	socket *net.UDPConn

	mu     sync.Mutex
	routes map[packet.Addr]netip.AddrPort
	peer   packet.Addr // whose route stays as it is, once pinned
	pinned bool
}

func openSwitchboard(address string) (*switchboard, error) {
	local, err := net.ResolveUDPAddr("udp", address)
	if err != nil {
		return nil, err
	}
	socket, err := net.ListenUDP("udp", local)
	if err != nil {
		return nil, err
	}
	_ = socket.SetReadBuffer(4 << 20) // a smaller one only loses more
	return &switchboard{socket: socket, routes: map[packet.Addr]netip.AddrPort{}}, nil
}

func (s *switchboard) Info() drivers.Info  { return drivers.Info{MTU: maxDatagram} }
func (s *switchboard) WaitWritable() error { return nil }
func (s *switchboard) Close() error        { return s.socket.Close() }

func (s *switchboard) Read(batch []drivers.Packet) (int, error) {
	for {
		b := batch[0].Data[:cap(batch[0].Data)]
		n, from, err := s.socket.ReadFromUDPAddrPort(b)
		if _, passing := errors.AsType[syscall.Errno](err); passing {
			continue // some systems report here what became of a datagram that we sent
		} else if err != nil {
			return 0, err
		}
		if p, err := packet.Parse(b[:n]); err != nil || s.learn(p.From, from) {
			batch[0].Data = b[:n]
			return 1, nil
		}
	}
}

// learn notes a route, and reports whether the sender may use that name.
func (s *switchboard) learn(name packet.Addr, from netip.AddrPort) bool {
	const maxRoutes = 1024
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.pinned && s.peer == name {
		return s.routes[name] == from
	}
	for other := range s.routes {
		if len(s.routes) < maxRoutes {
			break
		}
		if s.peer != other {
			delete(s.routes, other)
		}
	}
	s.routes[name] = from
	return true
}

func (s *switchboard) pin(peer packet.Addr) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.peer = peer
	s.pinned = true
}

func (s *switchboard) Write(batch []drivers.Packet) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i := range batch {
		p, err := packet.Parse(batch[i].Data)
		if err == nil {
			_, err = s.socket.WriteToUDPAddrPort(batch[i].Data, s.routes[p.To])
		}
		if err != nil {
			return i, err
		}
	}
	return len(batch), nil
}
