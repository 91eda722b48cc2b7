// Package md5 is the signature option of RFC 2385, with which BGP speakers keep
// forged segments out of their connections. It hides nothing, and its
// connections do without segmentation offload.
package md5

import (
	"cmp"
	"crypto/md5"
	"crypto/subtle"
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/core/segment"
	"github.com/stackhost/stackhost/plugins"
)

const (
	name   = "md5"
	kind   = 19
	length = 2 + md5.Size

	maxKeyLen   = 80 // the most that a Linux peer can be given
	protocolTCP = 6
)

func init() {
	plugins.Register(plugins.Option, plugins.Info{
		Name:        name,
		Description: "signs every segment with a shared key, and drops those that are not (RFC 2385)",
	}, New)
}

// Settings needs Key, Peers or both. A peer that neither covers is neither sent
// signatures nor asked for them.
type Settings struct {
	Key   string `setting:"key,secret" help:"key of up to 80 bytes for every peer that peers does not cover"`
	Peers []Peer `setting:"peers" block:"peer" help:"keys by the peer's address; the longest prefix wins"`
}

// Peer is the key of the peers in one network.
type Peer struct {
	Prefix netip.Prefix `setting:"prefix,label,required" help:"the peers' network, like 192.0.2.1/32"`
	Key    string       `setting:"key,secret,required" help:"their key, of up to 80 bytes"`
}

// Validate checks the settings against each other. It never quotes a key.
func (s Settings) Validate() error {
	var errs []error
	if s.Key == "" && len(s.Peers) == 0 {
		errs = append(errs, errors.New("needs a key, or peers with theirs"))
	}
	if len(s.Key) > maxKeyLen {
		errs = append(errs, fmt.Errorf("key is longer than %d bytes", maxKeyLen))
	}
	seen := map[netip.Prefix]bool{}
	for _, p := range s.Peers {
		switch {
		case !p.Prefix.IsValid() || p.Prefix.Addr().Is4In6():
			errs = append(errs, fmt.Errorf("%v is not a plain IPv4 or IPv6 prefix", p.Prefix))
		case seen[p.Prefix.Masked()]:
			errs = append(errs, fmt.Errorf("peers has %v twice", p.Prefix.Masked()))
		case len(p.Key) > maxKeyLen:
			errs = append(errs, fmt.Errorf("the key of %v is longer than %d bytes", p.Prefix, maxKeyLen))
		}
		seen[p.Prefix.Masked()] = true
	}
	return errors.Join(errs...)
}

// New returns the option, or an error if the settings are wrong.
func New(s Settings) (core.Option, error) {
	s.Peers = slices.Clone(s.Peers)
	if err := plugins.Resolve(&s); err != nil {
		return nil, err
	}
	slices.SortFunc(s.Peers, func(a, b Peer) int { return cmp.Compare(b.Prefix.Bits(), a.Prefix.Bits()) })
	return &option{s}, nil
}

type option struct{ settings Settings }

func (*option) Name() string { return name }

// Claim puts the signature first in line, as a segment is useless without it.
func (*option) Claim() core.Claim { return core.Claim{Kinds: []uint8{kind}, Priority: 100} }

func (o *option) NewHandler(info core.ConnInfo) core.OptionHandler {
	key := o.settings.Key
	remote := info.Remote.Addr().WithZone("")
	if i := slices.IndexFunc(o.settings.Peers, func(p Peer) bool { return p.Prefix.Contains(remote) }); i >= 0 {
		key = o.settings.Peers[i].Key
	}
	if key == "" {
		return nil
	}
	return &handler{local: info.Local.Addr().AsSlice(), remote: remote.AsSlice(), key: []byte(key)}
}

type handler struct{ local, remote, key []byte }

// Negotiate has nothing to settle: the key alone decides (RFC 2385 §2.0).
func (*handler) Negotiate(_ *core.OptionInput, terms *core.Terms) core.Scope {
	terms.Overhead += length + 2 // with the padding that goes before it
	return core.ScopeConnection
}

// Write leaves a blank for Sign.
func (*handler) Write(b []byte, _ *core.OptionOutput) []byte {
	if cap(b)-len(b) < length {
		return b
	}
	var blank [md5.Size]byte
	return append(append(b, kind, length), blank[:]...)
}

func (*handler) Read(*core.OptionInput, *core.OptionResult) {}

func (h *handler) Sign(option, header []byte, payload [][]byte) {
	sum := h.digest(h.local, h.remote, header, payload...)
	copy(option[2:], sum[:])
}

func (h *handler) Verify(option []byte, seg *segment.Segment) bool {
	if len(option) != length {
		return false
	}
	var room [segment.HeaderLen + segment.MaxOptionsLen]byte
	header := seg.Append(room[:0], seg.Options)
	header[12] |= seg.Reserved
	sum := h.digest(h.remote, h.local, header, seg.Payload)
	return subtle.ConstantTimeCompare(sum[:], option[2:]) == 1
}

// digest hashes the pseudo-header, the header less its options, the data and
// the key (RFC 2385 §2.0). The RFC predates IPv6, whose own pseudo-header is used.
func (h *handler) digest(from, to, header []byte, payload ...[]byte) (sum [md5.Size]byte) {
	size := len(header)
	for _, piece := range payload {
		size += len(piece)
	}
	b := append(append(make([]byte, 0, 40+segment.HeaderLen), from...), to...)
	if len(from) == 4 {
		b = binary.BigEndian.AppendUint16(append(b, 0, protocolTCP), uint16(size))
	} else {
		b = append(binary.BigEndian.AppendUint32(b, uint32(size)), 0, 0, 0, protocolTCP)
	}
	hash := md5.New()
	hash.Write(append(b, header[:segment.HeaderLen]...))
	for _, piece := range payload {
		hash.Write(piece)
	}
	hash.Write(h.key)
	hash.Sum(sum[:0])
	return sum
}
