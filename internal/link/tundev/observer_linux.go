package tundev

import (
	"encoding/binary"
	"errors"
	"os"
	"sync"

	"golang.org/x/sys/unix"
)

// observer asks the kernel about a TUN or TAP device and its network namespace.
type observer struct {
	index     int32 // the device's
	route     *netlinkConn
	notices   *netlinkConn // nil unless trains may be joined
	netfilter netfilter
	open      func(protocol int) (*os.File, error)
	taken     bool // what takesPackets said at the last survey

	mu      sync.Mutex
	dropped uint64 // the device's count when it was last read
}

// ObserveHere is [Device.Observe] for a device in the calling thread's namespace.
func (d *Device) ObserveHere() {
	if d.isElsewhere() {
		return
	}
	d.Observe(NetlinkSocket)
	if d.observer != nil {
		d.observer.netfilter.legacy = watchLegacyTables()
	}
}

// isElsewhere reports whether the device is known to be in another namespace, in which
// case one of the same name here is not ours. Only CAP_NET_ADMIN can know.
func (d *Device) isElsewhere() (elsewhere bool) {
	_ = d.raw.Control(func(fd uintptr) {
		namespace, err := unix.IoctlRetInt(int(fd), unix.TUNGETDEVNETNS)
		if err != nil {
			return
		}
		defer unix.Close(namespace)
		var its, ours unix.Stat_t
		known := unix.Fstat(namespace, &its) == nil && unix.Stat("/proc/thread-self/ns/net", &ours) == nil
		elsewhere = known && its.Ino != ours.Ino
	})
	return elsewhere
}

// Observe lets a TUN or TAP device count the packets that the kernel had no room for, and
// learn where BIG TCP helps. The function open is [NetlinkSocket] in the device's namespace.
// The device works without all this, so a failure is passed over. Observe must come before
// any other use of the device.
func (d *Device) Observe(open func(protocol int) (*os.File, error)) {
	f, err := open(unix.NETLINK_ROUTE)
	if err != nil {
		return
	}
	o := &observer{route: newNetlinkConn(f), open: open}
	// The ioctls of any socket concern its namespace.
	request, err := unix.NewIfreq(d.name)
	if err != nil || unix.IoctlIfreq(o.route.fd, unix.SIOCGIFINDEX, request) != nil {
		o.route.close()
		return
	}
	o.index = int32(request.Uint32())
	o.netfilter.open(open)
	o.takeDrops() // a persistent device has a past
	d.observer = o
	d.kernelDrops = o.takeDrops
}

func (o *observer) close() {
	o.route.close()
	o.netfilter.close()
	if o.notices != nil {
		o.notices.close()
	}
}

// link shows use the device's attributes. It fails if the device has left the namespace.
func (o *observer) link(use func(map[uint16][]byte)) error {
	return o.route.ask(unix.RTM_GETLINK, 0, encode(unix.IfInfomsg{Index: o.index}), func(body []byte) {
		use(attributes(body, unix.SizeofIfInfomsg))
	})
}

// takeDrops returns how many packets for us the kernel has dropped since the last call.
func (o *observer) takeDrops() (n uint64) {
	const at = 7 * 8 // of tx_dropped, in struct rtnl_link_stats64
	o.mu.Lock()
	defer o.mu.Unlock()
	_ = o.link(func(a map[uint16][]byte) { // the next call catches up
		if stats := a[unix.IFLA_STATS64]; len(stats) >= at+8 {
			total := max(binary.NativeEndian.Uint64(stats[at:]), o.dropped)
			n = total - o.dropped
			o.dropped = total
		}
	})
	return n
}

// takesPackets reports whether a link with these attributes has a master or an XDP program.
func takesPackets(a map[uint16][]byte) bool {
	mode := attributes(a[unix.IFLA_XDP], 0)[unix.IFLA_XDP_ATTACHED]
	hasXDP := len(mode) > 0 && mode[0] != 0
	return hasXDP || a[unix.IFLA_MASTER] != nil
}

// isDiverted reports whether something at the device may take its packets before IP does:
// a VRF, an XDP program or tc's ingress filters.
func (o *observer) isDiverted() (diverted bool, err error) {
	err = o.link(func(a map[uint16][]byte) { o.taken = takesPackets(a) })
	if err != nil || o.taken {
		return o.taken, err
	}
	const ingress = 0xfffffff2 // TC_H_MAKE(TC_H_CLSACT, TC_H_MIN_INGRESS)
	request := struct {        // struct tcmsg
		Family               uint32
		Index                int32
		Handle, Parent, Info uint32
	}{Index: o.index, Parent: ingress}
	err = o.route.ask(unix.RTM_GETTFILTER, unix.NLM_F_DUMP, encode(request), func([]byte) { diverted = true })
	if errors.Is(err, unix.EOPNOTSUPP) {
		return false, nil // the kernel has no tc
	}
	return diverted, err
}
