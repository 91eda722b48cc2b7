package ip_test

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"
)

const protoTCP = layers.IPProtocolTCP

func TestReassemblyInAnyOrder(t *testing.T) {
	bothVersions(t, func(t *testing.T, f family) {
		h := newHost(t)
		r := rand.New(rand.NewPCG(1, 2))
		for id := range 100 {
			message := tcp(f.peer, f.us, noise(600+r.IntN(4000)))
			pieces := f.split(id, protoTCP, message, 24+8*r.IntN(60))
			r.Shuffle(len(pieces), func(i, j int) { pieces[i], pieces[j] = pieces[j], pieces[i] })
			h.feed(bytes.Clone(pieces[0])) // so that it comes twice
			for _, b := range pieces[:len(pieces)-1] {
				h.feed(b)
				clear(b) // the reader reuses its buffers
			}
			equal(t, "payload", h.accept(pieces[len(pieces)-1]).Payload, message)
		}
		h.dropped("bad_fragment", 0)
		equal(t, "deadline", h.Deadline(), 0)
	})
}

func TestReassemblyKeepsDatagramsApart(t *testing.T) {
	bothVersions(t, func(t *testing.T, f family) {
		h := newHost(t)
		other := f
		other.peer = f.router
		messages := [][]byte{
			tcp(f.peer, f.us, noise(20)),
			tcp(f.peer, f.us, noise(21)),
			tcp(other.peer, f.us, noise(22)),
		}
		all := [][][]byte{
			f.split(1, protoTCP, messages[0], 24),
			f.split(2, protoTCP, messages[1], 24),
			other.split(1, protoTCP, messages[2], 24),
		}
		h.feed(all[0][0], all[1][0], all[2][0])
		for i, pieces := range all {
			equal(t, "payload", h.accept(pieces[1]).Payload, messages[i])
		}
	})
}

func TestReassemblyVerifiesTheChecksum(t *testing.T) {
	bothVersions(t, func(t *testing.T, f family) {
		h := newHost(t)
		pieces := f.split(1, protoTCP, noise(40), 24)
		h.feed(pieces[0])
		h.reject(pieces[1], "bad_checksum")
	})
}

func TestReassemblyKeepsHeadersOfTheFirstFragment(t *testing.T) {
	h := newHost(t)
	message := tcp(v4.peer, v4.us, noise(20))
	pieces := v4.split(1, protoTCP, message, 24)
	h.feed(withOptions(pieces[0], 130, 3, 9))
	d := h.accept(pieces[1])
	equal(t, "security and payload", [][]byte{d.Security, d.Payload}, [][]byte{{9}, message})

	message = tcp(v6.peer, v6.us, noise(20))
	pieces = v6.split(1, 60, slices.Concat([]byte{6, 0, 1, 4, 0, 0, 0, 0}, message), 32)
	h.feed(packet(v6.peer, v6.us, 0, slices.Concat([]byte{44, 0, 1, 4, 0, 0, 0, 0}, pieces[0][40:])))
	equal(t, "payload", h.accept(pieces[1]).Payload, message)
}

func TestConflictingFragmentSpoilsTheDatagram(t *testing.T) {
	bothVersions(t, func(t *testing.T, f family) {
		m := tcp(f.peer, f.us, noise(76))
		for _, c := range []struct {
			offset int
			more   bool
			data   []byte
			reason string
		}{
			{0, true, m[:32], "fragment_overlap"},
			{32, true, m[32:40], "fragment_overlap"},
			{40, true, m[40:56], "fragment_overlap"},
			{24, true, noise(24), "fragment_overlap"},
			{96, true, noise(8), "bad_fragment"},
			{96, false, noise(8), "bad_fragment"},
			{48, false, m[48:56], "bad_fragment"},
		} {
			h := newHost(t)
			pieces := f.split(1, protoTCP, m, 24)
			h.feed(pieces[1], pieces[3])
			h.reject(f.fragment(1, protoTCP, 0, c.offset, c.more, c.data), c.reason)
			equal(t, "deadline", h.Deadline(), 0)
			h.feed(pieces[0], pieces[2])
		}
	})
}

func TestImpossibleFragmentsAreDropped(t *testing.T) {
	bothVersions(t, func(t *testing.T, f family) {
		h := newHost(t)
		for pointer, b := range map[uint32][]byte{
			4:  f.fragment(1, protoTCP, 0, 8, true, noise(9)),
			42: f.fragment(1, protoTCP, 0, 65528, false, noise(8)),
		} {
			h.reject(b, "bad_fragment")
			if f == v6 {
				h.complained(f, 4, 0, pointer, b)
			}
		}
		h.reject(f.fragment(1, protoTCP, 0, 8, true, nil), "bad_fragment")
		if short := f.fragment(1, protoTCP, 0, 0, true, noise(16)); f == v6 {
			h.reject(short, "bad_fragment")
			h.complained(f, 4, 3, 0, short)
		}
		h.output(0)
		equal(t, "deadline", h.Deadline(), 0)
	})
}

func TestReassemblyKeepsCongestionMarks(t *testing.T) {
	bothVersions(t, func(t *testing.T, f family) {
		h := newHost(t)
		m := tcp(f.peer, f.us, noise(20))
		for _, c := range [][3]byte{{0xba, 0xba, 0xba}, {0xba, 0xbb, 0xbb}, {3, 1, 3}, {0, 3, 0}, {2, 0, 0}} {
			h.feed(f.fragment(1, protoTCP, c[0], 0, true, m[:24]))
			if last := f.fragment(1, protoTCP, c[1], 24, false, m[24:]); c[2] == 0 {
				h.reject(last, "bad_fragment")
			} else {
				equal(t, "TOS", h.accept(last).TOS, c[2])
			}
		}
	})
}

func TestReassemblyExpires(t *testing.T) {
	bothVersions(t, func(t *testing.T, f family) {
		h := newHost(t)
		pieces := f.split(1, protoTCP, tcp(f.peer, f.us, noise(50)), 24)
		h.feed(pieces[0])
		h.now = 30 * time.Second
		h.feed(pieces[1], f.fragment(2, protoTCP, 0, 8, true, noise(8)))
		equal(t, "deadline, not put off by later pieces", h.Deadline(), time.Minute)
		h.Tick(time.Minute - 1)
		h.output(0)
		h.Tick(time.Minute)
		h.dropped("reassembly_timeout", 1)
		h.complained(f, map[family]byte{v4: 11, v6: 3}[f], 1, 0, pieces[0])
		h.Tick(h.Deadline())
		h.dropped("reassembly_timeout", 1)
		h.output(0) // no first piece, no error
		equal(t, "deadline", h.Deadline(), 0)
	})
}

func TestReassemblyIsBounded(t *testing.T) {
	bothVersions(t, func(t *testing.T, f family) {
		for size, limit := range map[int]int{8: 256, 60000: 4 << 20 / 60000} {
			h := newHost(t)
			data := noise(size)
			for id := range 300 {
				h.feed(f.fragment(id, protoTCP, 0, 8, true, data))
			}
			if held := 300 - int(h.Stats().Drops["reassembly_full"]); held > limit || held < limit*3/4 {
				t.Errorf("holds %d fragments of %d bytes, want up to %d", held, size, limit)
			}
			pieces := f.split(1000, protoTCP, tcp(f.peer, f.us, noise(20)), 24)
			h.feed(pieces[0])
			h.accept(pieces[1])
		}
		h := newHost(t)
		for i := range 2049 {
			h.feed(f.fragment(1, protoTCP, 0, 8+8*i, true, noise(8)))
		}
		h.dropped("reassembly_full", 1)
	})
}
