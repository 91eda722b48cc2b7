package tundev

import (
	"encoding/binary"
	"errors"
	"io"
	"io/fs"
	"os"

	"golang.org/x/sys/unix"
)

const (
	// legacyTables lists the tables of iptables-legacy that are in use.
	legacyTables = "/proc/thread-self/net/ip_tables_names"

	nftables      = unix.NFNL_SUBSYS_NFTABLES << 8
	nfgenLen      = 4 // struct nfgenmsg, which starts with a family
	nfInetIngress = 5 // NF_INET_INGRESS
)

// netfilter tells whether a namespace has rules for the IPv4 packets that it receives.
// What a rule does to a long train cannot be known, so any rule counts.
type netfilter struct {
	conn    *netlinkConn // nil if the kernel has no nftables
	unknown error        // why nothing can be told

	watchesLegacy bool
	legacy        *os.File // nil if the kernel had no iptables-legacy at first

	// What isFiltered last found of nftables. It is called by one goroutine at a time.
	seen       bool
	generation uint32
	hasRules   bool
}

func (n *netfilter) open(open func(protocol int) (*os.File, error)) {
	f, err := open(unix.NETLINK_NETFILTER)
	switch {
	case errors.Is(err, unix.EPROTONOSUPPORT):
	case err != nil:
		n.unknown = err
	default:
		n.conn = newNetlinkConn(f)
	}
}

// watchLegacyTables must run on a thread in the namespace.
func (n *netfilter) watchLegacyTables() {
	n.watchesLegacy = true
	n.legacy, _ = os.Open(legacyTables) // hasLegacyTables tries again
}

func (n *netfilter) close() {
	if n.conn != nil {
		n.conn.close()
	}
	if n.legacy != nil {
		n.legacy.Close()
	}
}

// isFiltered also returns the generation of nftables' rules for which its answer holds.
func (n *netfilter) isFiltered() (filtered bool, generation uint32, err error) {
	if n.unknown != nil {
		return false, 0, n.unknown
	}
	if n.conn != nil {
		if err := n.refresh(); err != nil {
			return false, 0, err
		}
	}
	legacy, err := n.hasLegacyTables()
	return legacy || n.hasRules, n.generation, err
}

func (n *netfilter) hasLegacyTables() (bool, error) {
	if !n.watchesLegacy {
		return false, nil
	}
	f := n.legacy
	if f == nil {
		var err error
		f, err = os.Open(legacyTables)
		if errors.Is(err, fs.ErrNotExist) {
			return false, nil
		} else if err != nil {
			return false, err
		}
		defer f.Close()
	}
	size, err := f.ReadAt(make([]byte, 1), 0)
	if errors.Is(err, io.EOF) {
		return false, nil
	}
	return size > 0, err
}

// refresh lists the chains, of which there may be thousands, only after a change.
func (n *netfilter) refresh() error {
	n.conn.mu.Lock()
	defer n.conn.mu.Unlock()
	generation, err := n.generationLocked()
	if err != nil || n.seen && generation == n.generation {
		return err
	}
	n.hasRules = false
	if generation != noNftables {
		err = n.conn.askLocked(nftables|unix.NFT_MSG_GETCHAIN, unix.NLM_F_DUMP, make([]byte, nfgenLen),
			func(body []byte) { n.hasRules = n.hasRules || filtersInput(body) })
	}
	n.seen = err == nil
	n.generation = generation
	return err
}

// noNftables is the generation of a kernel that lacks them. A real one is never zero.
const noNftables = 0

func (n *netfilter) generationLocked() (generation uint32, err error) {
	err = n.conn.askLocked(nftables|unix.NFT_MSG_GETGEN, 0, make([]byte, nfgenLen), func(body []byte) {
		generation = number(attributes(body, nfgenLen)[unix.NFTA_GEN_ID])
	})
	if errors.Is(err, unix.EINVAL) {
		return noNftables, nil
	}
	return generation, err
}

// isStill reports whether nftables' rules are known to be of that generation. It never waits.
func (n *netfilter) isStill(generation uint32) bool {
	if generation == noNftables {
		return true
	}
	if !n.conn.mu.TryLock() {
		return false
	}
	defer n.conn.mu.Unlock()
	current, err := n.generationLocked()
	return err == nil && current == generation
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
