package md5

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/core/segment"
)

// internal/test/interop checks the digest itself, against the kernel's.

func handlerFor(t *testing.T, s Settings, local, remote string) *handler {
	t.Helper()
	o, err := New(s)
	if err != nil {
		t.Fatal(err)
	}
	info := core.ConnInfo{Local: netip.MustParseAddrPort(local), Remote: netip.MustParseAddrPort(remote)}
	h, _ := o.NewHandler(info).(*handler)
	return h
}

func signed(h *handler, flags segment.Flags, reserved byte) []byte {
	fixed := segment.Header{SrcPort: 1, DstPort: 2, Seq: 3, Ack: 4, Flags: flags, Window: 5}
	b := fixed.Append(nil, h.Write(make([]byte, 0, length), &core.OptionOutput{}))
	b[12] |= reserved
	h.Sign(b[segment.HeaderLen:][:length], b, [][]byte{[]byte("in "), []byte("pieces")})
	return append(b, "in pieces"...)
}

func verifies(h *handler, b []byte) bool {
	var seg segment.Segment
	if seg.Parse(b) != nil {
		return false
	}
	option, _, _ := segment.NextOption(seg.Options)
	return h.Verify(option, &seg)
}

func TestSignatureCoversHeaderDataAddressesAndKey(t *testing.T) {
	for _, ends := range [][3]string{
		{"10.0.0.1:1", "10.0.0.2:2", "10.0.0.3:1"},
		{"[fd00::1]:1", "[fd00::2]:2", "[fd00::3]:1"},
	} {
		key := Settings{Key: "k"}
		b := signed(handlerFor(t, key, ends[0], ends[1]), segment.ACK, 0)
		receiver := handlerFor(t, key, ends[1], ends[0])
		if !verifies(receiver, b) {
			t.Fatalf("%v: a genuine segment fails", ends)
		}
		for i := range b {
			uncovered := i == 16 || i == 17 || i == 20 || i == 38 || i == 39 // checksum, kind and padding
			b[i] ^= 0x10
			if !uncovered && verifies(receiver, b) {
				t.Errorf("%v: passes with byte %d changed", ends, i)
			}
			b[i] ^= 0x10
		}
		for what, h := range map[string]*handler{
			"another key":  handlerFor(t, Settings{Key: "K"}, ends[1], ends[0]),
			"another peer": handlerFor(t, key, ends[1], ends[2]),
			"its sender":   handlerFor(t, key, ends[0], ends[1]),
		} {
			if verifies(h, b) {
				t.Errorf("%v: passes with %s", ends, what)
			}
		}
		if receiver.Verify(nil, &segment.Segment{}) || receiver.Verify([]byte{kind, 2}, &segment.Segment{}) {
			t.Errorf("%v: passes without a signature", ends)
		}
	}
}

func TestSYNMayAskForAccurateECN(t *testing.T) {
	h := handlerFor(t, Settings{Key: "k"}, "10.0.0.1:1", "10.0.0.1:1")
	if !verifies(h, signed(h, segment.SYN|segment.ECE|segment.CWR, 1)) {
		t.Error("it fails")
	}
}

func TestLongestPrefixChoosesTheKey(t *testing.T) {
	s := Settings{Key: "other", Peers: []Peer{
		{netip.MustParsePrefix("10.0.0.0/8"), "wide"},
		{netip.MustParsePrefix("10.1.0.0/16"), "narrow"},
		{netip.MustParsePrefix("fe80::/64"), "link"},
	}}
	for peer, want := range map[string]string{
		"10.2.0.1:1":    "wide",
		"10.1.0.1:1":    "narrow",
		"[fe80::1%a]:1": "link",
		"11.0.0.1:1":    "other",
	} {
		if got := string(handlerFor(t, s, peer, peer).key); got != want {
			t.Errorf("%s has key %q, not %q", peer, got, want)
		}
	}
}

func TestWrongSettingsAreRefusedWithoutQuotingAKey(t *testing.T) {
	network := netip.MustParsePrefix("10.0.0.0/8")
	long := strings.Repeat("hush", 21)
	for what, s := range map[string]Settings{
		"no key":             {},
		"long key":           {Key: long},
		"long key of a peer": {Peers: []Peer{{network, long}}},
		"peer without key":   {Peers: []Peer{{Prefix: network}}},
		"key without prefix": {Peers: []Peer{{Key: "hush"}}},
		"mapped prefix":      {Peers: []Peer{{netip.MustParsePrefix("::ffff:10.0.0.0/104"), "hush"}}},
		"same network twice": {Peers: []Peer{{network, "hush"}, {netip.MustParsePrefix("10.0.0.1/8"), "hush"}}},
	} {
		if _, err := New(s); err == nil || strings.Contains(err.Error(), "hush") {
			t.Errorf("%s: %v", what, err)
		}
	}
}
