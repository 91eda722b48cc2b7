package tundev

import (
	"encoding/binary"
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

const (
	nftables      = unix.NFNL_SUBSYS_NFTABLES << 8
	nfgenLen      = 4 // struct nfgenmsg, which starts with a family
	nfInetIngress = 5 // NF_INET_INGRESS
)

// netfilter tells whether a namespace has rules for the IPv4 packets that it receives.
// What a rule does to a long train cannot be known, so any rule counts.
type netfilter struct {
	conn    *netlinkConn // nil if the kernel has no nftables
	unknown error        // why nothing can be told

	// What isFiltered last found.
	generation uint32
	unreadable bool // nftables refused to tell
	hasLegacy  bool

	legacy *legacyTables // nil if they cannot be seen
}

func (n *netfilter) open(open func(protocol int) (*os.File, error)) {
	f, err := open(unix.NETLINK_NETFILTER)
	switch {
	case errors.Is(err, unix.EPROTONOSUPPORT):
	case err != nil:
		n.unknown = err
	default:
		n.conn = newNetlinkConn(f)
		n.conn.prompt = true
	}
}

func (n *netfilter) close() {
	if n.conn != nil {
		n.conn.close()
	}
	n.legacy.close()
}

func (n *netfilter) isFiltered() (filtered bool, err error) {
	if n.unknown != nil {
		return false, n.unknown
	}
	n.hasLegacy = n.legacy.inUse()
	n.generation, err = n.readGeneration()
	n.unreadable = err != nil
	if err != nil || n.hasLegacy || n.generation == noNftables {
		return n.hasLegacy, err
	}
	err = n.conn.ask(nftables|unix.NFT_MSG_GETCHAIN, unix.NLM_F_DUMP, make([]byte, nfgenLen),
		func(body []byte) { filtered = filtered || filtersInput(body) })
	return filtered, err
}

// changed reports whether isFiltered may now say otherwise. It never waits.
func (n *netfilter) changed() bool {
	switch {
	case n.unknown != nil, n.unreadable:
		return false
	case n.legacy.inUse() != n.hasLegacy:
		return true
	case n.generation == noNftables:
		return false
	}
	generation, err := n.readGeneration()
	return err != nil || generation != n.generation
}

// noNftables is the generation of a kernel that lacks them. A real one is never zero.
const noNftables = 0

// readGeneration returns a number that changes with nftables' rules.
func (n *netfilter) readGeneration() (generation uint32, err error) {
	if n.conn == nil {
		return noNftables, nil
	}
	err = n.conn.ask(nftables|unix.NFT_MSG_GETGEN, 0, make([]byte, nfgenLen), func(body []byte) {
		generation = number(attributes(body, nfgenLen)[unix.NFTA_GEN_ID])
	})
	if errors.Is(err, unix.EINVAL) {
		return noNftables, nil
	}
	return generation, err
}

// filtersInput reports whether a chain has rules, and is on the way of an IPv4 packet to a socket.
func filtersInput(chain []byte) bool {
	a := attributes(chain, nfgenLen)
	if a[unix.NFTA_CHAIN_HOOK] == nil || number(a[unix.NFTA_CHAIN_USE]) == 0 {
		return false
	}
	hook := number(attributes(a[unix.NFTA_CHAIN_HOOK], 0)[unix.NFTA_HOOK_HOOKNUM])
	switch chain[0] {
	case unix.NFPROTO_IPV4, unix.NFPROTO_INET:
		return hook == unix.NF_INET_PRE_ROUTING || hook == unix.NF_INET_LOCAL_IN || hook == nfInetIngress
	case unix.NFPROTO_NETDEV:
		return hook == unix.NF_NETDEV_INGRESS
	}
	return false
}

// number returns the value of an attribute of nftables, or zero if it is absent.
func number(attribute []byte) uint32 {
	if len(attribute) < 4 {
		return 0
	}
	return binary.BigEndian.Uint32(attribute)
}
