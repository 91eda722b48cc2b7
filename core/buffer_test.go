package core

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestBufferAgreesWithASlice(t *testing.T) {
	source := make([]byte, 1<<18)
	_, _ = rand.NewChaCha8([32]byte{}).Read(source)
	for seed := range uint64(60) {
		random := rand.New(rand.NewPCG(seed, 0))
		env := &Env{memory: memory{limit: []int{0, 100_000, 1 << 30}[seed%3]}}
		m := &env.memory
		scale := 1 << (6 + random.IntN(12))
		var b *buffer
		model := map[int][]byte{} // pieces that do not overlap, by their place in the stream
		front := 0
		end := 0
		for range 200 {
			if p := source[random.IntN(1000):][:1+random.IntN(scale)]; random.IntN(2) == 0 {
				at := end + random.IntN(2)*random.IntN(scale)
				vital := b == nil
				n := m.write(&b, at-front, p, vital)
				if n < len(p) && !m.short() || n == 0 && vital {
					t.Fatalf("seed %d: took %d of %d bytes", seed, n, len(p))
				}
				if n > 0 {
					model[at] = p[:n]
					end = at + n
				}
			} else if len(model) > 0 {
				at := slices.Min(slices.Collect(maps.Keys(model)))
				want := model[at]
				pieces := b.appendPieces(nil, at-front, len(want))
				delete(model, at)
				if len(model) == 0 {
					m.free(&b)
				} else {
					m.advance(b, at+len(want)-front)
				}
				front = at + len(want)
				var other *buffer // must not be given what pieces points into
				m.write(&other, 0, source[:len(want)], true)
				m.free(&other)
				if !bytes.Equal(bytes.Join(pieces, nil), want) {
					t.Fatalf("seed %d: wrong bytes at %d", seed, at)
				}
				env.Reclaim()
			}
			if m.used > m.limit+bufferSize+2*chunkSize {
				t.Fatalf("seed %d: %d bytes used of %d", seed, m.used, m.limit)
			}
		}
		m.free(&b)
		if m.used != 0 {
			t.Fatalf("seed %d: %d bytes are still counted", seed, m.used)
		}
	}
}
