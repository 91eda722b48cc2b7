package isn

import (
	"math"
	"slices"
)

// Prediction is how well one method foretells a connection's number from the
// connections before it. The method learns from the first half of the samples,
// and is scored on the second.
type Prediction struct {
	// Target is "another host" or "another port": how each connection differs
	// from the one before.
	Target string `json:"target"`
	Method string `json:"method"`
	// Exact is the share of guesses that were right, and InWindow the share that
	// a window of 65,536 numbers would have caught.
	Exact    float64 `json:"exact"`
	InWindow float64 `json:"in_window"`
	// Bits is how many of the 32 stay unknown: n bits are 2ⁿ guesses.
	Bits float64 `json:"unknown_bits"`
}

// guesser foretells s[i] from what came before and the time s[i].at. It may be
// off by any constant.
type guesser func(s samples, i int) uint32

// history is the most samples that a guesser looks back.
const history = 4

// The simplest come first, and win a tie.
var methods = []struct {
	name  string
	learn func(samples) guesser
}{
	{"constant", func(samples) guesser { return func(samples, int) uint32 { return 0 } }},
	{"counter", func(samples) guesser { return func(s samples, i int) uint32 { return s[i-1].isn } }},
	{"clock", learnClock},
	{"congruence", learnCongruence},
	{"clock and congruence", underClock(learnCongruence)},
	{"shift register", learnRegister},
	{"clock and shift register", underClock(learnRegister)},
	{"cycle", learnCycle},
}

func predict(target string, s samples) (all []Prediction) {
	half := len(s) / 2
	for _, method := range methods {
		// A method that remembers its lessons is never wrong on them, so the
		// usual error is learnt from samples that it has not seen.
		guess := method.learn(s[:half/2])
		misses := make([]uint32, len(s))
		for i := half / 2; i < len(s); i++ {
			misses[i] = s[i].isn - guess(s, i)
		}
		p := score(misses[half/2:half], misses[half:])
		p.Target = target
		p.Method = method.name
		all = append(all, p)
	}
	return all
}

// score bets that new errors fall where old ones were thickest: within a range
// of each width, and on each number of low bits.
func score(old, fresh []uint32) (p Prediction) {
	share := func(hit func(uint32) bool) float64 {
		hits := 0
		for _, miss := range fresh {
			if hit(miss) {
				hits++
			}
		}
		return float64(hits) / float64(len(fresh))
	}
	slices.Sort(old)
	known := 0.0
	for width := range 32 {
		start := thickest(old, 1<<width)
		won := share(func(miss uint32) bool { return miss-start < 1<<width })
		known = max(known, advantage(won, 32-width, len(fresh)))
		switch width {
		case 0:
			p.Exact = won
		case 16:
			p.InWindow = won
		}
	}
	for low := 1; low < 32; low++ {
		shifted := make([]uint32, len(old))
		for i, miss := range old {
			shifted[i] = miss << (32 - low)
		}
		slices.Sort(shifted)
		usual := thickest(shifted, 1)
		won := share(func(miss uint32) bool { return miss<<(32-low) == usual })
		known = max(known, advantage(won, low, len(fresh)))
	}
	p.Bits = math.Round(10*(32-known)) / 10
	return p
}

// thickest returns the start of the range that holds most of sorted, which wraps round.
func thickest(sorted []uint32, width uint32) (start uint32) {
	n := len(sorted)
	most := 0
	end := 0
	for i, from := range sorted {
		for end < i+n && sorted[end%n]-from < width {
			end++
		}
		if end-i > most {
			most = end - i
			start = from
		}
	}
	return start
}

// advantage returns the bits gained by winning a share of n bets that luck wins
// once in 2^odds. It is zero unless luck would do as well less than once in
// 10¹² studies (Chernoff's bound), since a study places a thousand such bets.
func advantage(won float64, odds, n int) float64 {
	luck := math.Ldexp(1, -odds)
	if won <= luck {
		return 0
	}
	surprise := won * math.Log(won/luck)
	if won < 1 {
		surprise += (1 - won) * math.Log((1-won)/(1-luck))
	}
	if float64(n)*surprise < 12*math.Ln10 {
		return 0
	}
	return math.Log2(won / luck)
}
