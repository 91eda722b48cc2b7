package tundev

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/stackhost/stackhost/drivers"
)

// socketBuffer holds a fast connection's window, if the kernel grants it.
const socketBuffer = 8 << 20

// vlanStub is the length that marks a frame as a VLAN's. No real one is that short.
const vlanStub = 1

// OpenPacket joins the Ethernet interface c.Name through a packet socket, as one
// more station. The kernel undoes all that the socket asked for when it closes.
func OpenPacket(c Config) (*Device, error) {
	if err := c.Validate(); err != nil {
		return nil, err
	}
	d, err := openPacket(c)
	if err != nil {
		return nil, fmt.Errorf("interface %s: %w", c.Name, err)
	}
	return d, nil
}

func openPacket(c Config) (*Device, error) {
	link, err := netlink.LinkByName(c.Name)
	if err != nil {
		return nil, fmt.Errorf("%w; name one that `ip link` lists", err)
	}
	if kind := link.Attrs().EncapType; kind != "ether" {
		return nil, fmt.Errorf(
			"its link type is %s, not Ethernet; choose another, such as one end of a veth pair", kind)
	}
	info := c.info(c.Offload)
	if info.MAC == [6]byte{} {
		// With the interface's own address, the kernel would take our frames too.
		sum := sha256.Sum256(link.Attrs().HardwareAddr)
		info.MAC = [6]byte(sum[:])
		info.MAC[0] = 0x02 // unicast, locally administered
	}
	// With protocol 0 it hears nothing until it is bound, behind its filter.
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if errors.Is(err, fs.ErrPermission) {
		return nil, fmt.Errorf("open a packet socket: %w; run as root or with CAP_NET_RAW", err)
	} else if err != nil {
		return nil, fmt.Errorf("open a packet socket: %w", err)
	}
	d := &Device{name: c.Name, kind: "interface", info: info, file: os.NewFile(uintptr(fd), c.Name)}
	d.kernelDrops = d.socketDrops
	d.reader.init(true, info)
	d.writer.init(true, info)
	if !c.Offload {
		d.splitter = newSplitter()
	}
	d.raw, err = d.file.SyscallConn()
	if err == nil {
		d.info.MTU, err = d.host.configure(c.Name, true, c)
	}
	if err == nil {
		d.info.MTU = min(d.info.MTU, maxMTU)
		err = bindPacket(fd, link.Attrs().Index, info.MAC)
	}
	if err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

// socketDrops returns how many frames the socket has had no room for since the last call.
func (d *Device) socketDrops() (n uint64) {
	_ = d.raw.Control(func(fd uintptr) { // a closed socket drops no more
		if stats, err := unix.GetsockoptTpacketStats(int(fd), unix.SOL_PACKET, unix.PACKET_STATISTICS); err == nil {
			n = uint64(stats.Drops)
		}
	})
	return n
}

func bindPacket(fd, index int, mac [6]byte) error {
	sizes := map[int]int{unix.SO_RCVBUFFORCE: unix.SO_RCVBUF, unix.SO_SNDBUFFORCE: unix.SO_SNDBUF}
	for forced, plain := range sizes {
		if unix.SetsockoptInt(fd, unix.SOL_SOCKET, forced, socketBuffer) != nil {
			_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, plain, socketBuffer) // only speed depends on it
		}
	}
	// This saves work where the kernel knows it. The filter does the same.
	_ = unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1)

	join := func(what string, request unix.PacketMreq) error {
		request.Ifindex = int32(index)
		err := unix.SetsockoptPacketMreq(fd, unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP, &request)
		return os.NewSyscallError(what, err)
	}
	station := unix.PacketMreq{Type: unix.PACKET_MR_UNICAST, Alen: uint16(len(mac))}
	copy(station.Address[:], mac[:])
	program := stationFilter(mac)
	everything := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
	return cmp.Or(
		os.NewSyscallError("PACKET_VNET_HDR", unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_VNET_HDR, 1)),
		os.NewSyscallError("SO_ATTACH_FILTER", unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER,
			&unix.SockFprog{Len: uint16(len(program)), Filter: &program[0]})),
		join("PACKET_MR_UNICAST", station),
		join("PACKET_MR_ALLMULTI", unix.PacketMreq{Type: unix.PACKET_MR_ALLMULTI}), // for neighbour discovery
		os.NewSyscallError("bind", unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: everything, Ifindex: index})),
	)
}

// watchInterface waits a while on a packet socket whose interface has gone down,
// and updates r.errno. The socket works again if the interface comes back up, but
// is not told if it is deleted.
func (r *reader) watchInterface(fd uintptr) {
	const milliseconds = 100
	if n, _ := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, milliseconds); n > 0 {
		r.errno = 0
		r.down = false
		return
	}
	bound, _ := unix.Getsockname(int(fd))
	if link, ok := bound.(*unix.SockaddrLinklayer); ok && link.Ifindex <= 0 {
		r.errno = unix.ENXIO
	}
}

// stationFilter passes the frames that arrive for mac or for a group, unless they
// belong to a VLAN: the kernel has taken the tag off, so only it can tell. Of a VLAN's
// frame for mac it passes vlanStub bytes, for the reader to count. The other frames are
// the interface's own traffic, which would cost a system call each to count.
func stationFilter(mac [6]byte) []unix.SockFilter {
	const (
		word   = unix.BPF_LD | unix.BPF_W | unix.BPF_ABS
		half   = unix.BPF_LD | unix.BPF_H | unix.BPF_ABS
		octet  = unix.BPF_LD | unix.BPF_B | unix.BPF_ABS
		equal  = unix.BPF_JMP | unix.BPF_JEQ
		anyBit = unix.BPF_JMP | unix.BPF_JSET

		// What the kernel knows of a frame is loaded from these offsets.
		packetType = 0xfffff000 + 4
		vlanTag    = 0xfffff000 + 44
		hasVLAN    = 0xfffff000 + 48

		vlanID = 0xfff
	)
	// Jt and Jf are how many instructions to skip.
	return []unix.SockFilter{
		{Code: word, K: packetType},
		{Code: equal, K: unix.PACKET_OUTGOING, Jt: 14},
		{Code: octet, K: 0},
		{Code: anyBit, K: 1, Jt: 4},
		{Code: word, K: 0},
		{Code: equal, K: binary.BigEndian.Uint32(mac[:]), Jf: 10},
		{Code: half, K: 4},
		{Code: equal, K: uint32(binary.BigEndian.Uint16(mac[4:])), Jf: 8},
		// It is for mac or for a group.
		{Code: word, K: hasVLAN},
		{Code: equal, K: 0, Jt: 2},
		{Code: word, K: vlanTag},
		{Code: anyBit, K: vlanID, Jt: 1},
		{Code: unix.BPF_RET, K: 1 << 20}, // all of it
		// It belongs to a VLAN.
		{Code: octet, K: 0},
		{Code: anyBit, K: 1, Jt: 1},
		{Code: unix.BPF_RET, K: vlanStub},
		{Code: unix.BPF_RET, K: 0},
	}
}

func (c Config) info(offload bool) drivers.Info {
	info := drivers.Info{ChecksumOffload: offload, SegmentOffload: offload}
	if c.Ethernet {
		info.Framing = drivers.FramingEthernet
		info.MAC, _ = parseMAC(c.MAC) // Validate has seen it
	}
	return info
}
