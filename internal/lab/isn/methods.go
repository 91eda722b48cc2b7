package isn

import (
	"math"
	"math/big"
	"math/bits"
	"slices"
	"time"
)

// learnClock finds a clock of any speed. It takes the median of the slopes, so
// that the jumps of a coarse clock or a counter do not mislead it.
func learnClock(s samples) guesser {
	var slopes []float64
	for i := 2; i < len(s); i++ {
		if longer := s.gap(i) - s.gap(i-1); longer != 0 {
			slopes = append(slopes, float64(int32(s.step(i)-s.step(i-1)))/longer)
		}
	}
	slices.Sort(slopes)
	hertz := slopes[len(slopes)/2]
	return func(s samples, i int) uint32 { return s[i-1].isn + uint32(int64(math.Round(hertz*s.gap(i)))) }
}

// underClock has a method work on what is left without the standard's 4 µs clock.
func underClock(learn func(samples) guesser) func(samples) guesser {
	ticks := func(s sample) uint32 { return uint32(s.at / (4 * time.Microsecond)) }
	strip := func(s samples) samples {
		s = slices.Clone(s)
		for i := range s {
			s[i].isn -= ticks(s[i])
		}
		return s
	}
	return func(s samples) guesser {
		guess := learn(strip(s))
		return func(s samples, i int) uint32 { return guess(strip(s[i-history:i+1]), history) + ticks(s[i]) }
	}
}

// learnCongruence fits x' = ax + c mod m. The steps of such a sequence are a
// geometric one mod m, so m divides t₀t₂ - t₁² for any three in a row.
func learnCongruence(s samples) guesser {
	step := func(i int) *big.Int { return big.NewInt(int64(s[i].isn) - int64(s[i-1].isn)) }
	const enough = 64
	var m, x, y big.Int
	for i := 3; i < enough; i++ {
		m.GCD(nil, nil, &m, x.Sub(x.Mul(step(i), step(i-2)), y.Mul(step(i-1), step(i-1))))
	}
	// If the steps share a factor g, what was found is g times too large.
	var g big.Int
	for i := 1; i < enough; i++ {
		g.GCD(nil, nil, &g, step(i))
	}
	if m.Sign() != 0 {
		m.Quo(&m, &g)
		reduced := new(big.Int).Quo(&m, &g)
		for i := 2; i < enough && m.BitLen() <= 33 && reduced.BitLen() > 1; i++ {
			if x.ModInverse(y.Mod(y.Quo(step(i-1), &g), reduced), reduced) == nil {
				continue
			}
			a := x.Mod(x.Mul(&x, y.Quo(step(i), &g)), reduced).Uint64()
			m := m.Uint64()
			c := (uint64(s[i].isn) + m - a*uint64(s[i-1].isn)%m) % m
			return func(s samples, i int) uint32 { return uint32((a*uint64(s[i-1].isn)%m + c) % m) }
		}
	}
	return func(samples, int) uint32 { return 0 }
}

// learnRegister fits each bit of a number as the exclusive or of some bits of
// the last four, which covers LFSRs and xorshift, by Gaussian elimination.
func learnRegister(s samples) guesser {
	type equation struct {
		inputs [history + 1]uint32 // the last is a constant
		output uint32
	}
	var pivots [32 * (history + 1)]*equation
	// reduce returns what the pivots cannot explain of s[i], and its first bit or -1.
	reduce := func(s samples, i int, output uint32) (equation, int) {
		e := equation{output: output}
		for j := range history {
			e.inputs[j] = s[i-1-j].isn
		}
		e.inputs[history] = 1
		for word := range e.inputs {
			for e.inputs[word] != 0 {
				bit := 32*word + bits.TrailingZeros32(e.inputs[word])
				pivot := pivots[bit]
				if pivot == nil {
					return e, bit
				}
				for j := range e.inputs {
					e.inputs[j] ^= pivot.inputs[j]
				}
				e.output ^= pivot.output
			}
		}
		return e, -1
	}
	for i := history; i < min(len(s), 1000); i++ {
		if e, bit := reduce(s, i, s[i].isn); bit >= 0 {
			pivots[bit] = &e
		}
	}
	return func(s samples, i int) uint32 {
		e, _ := reduce(s, i, 0)
		return e.output
	}
}

// learnCycle expects a number to be followed by what followed it before.
func learnCycle(s samples) guesser {
	next := make(map[uint32]uint32, len(s))
	for i := 1; i < len(s); i++ {
		next[s[i-1].isn] = s[i].isn
	}
	return func(s samples, i int) uint32 { return next[s[i-1].isn] }
}
