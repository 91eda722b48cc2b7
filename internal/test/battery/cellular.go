package battery

import (
	"math"
	"math/rand/v2"
	"strconv"
)

// Trace returns the link of a cellular trial, in mahimahi's format. The logarithm
// of its rate wanders about that of the typical rate, mostly within a factor of four.
// About every 15 s the signal fades to a twentieth for a few seconds. As a radio's
// scheduler does, it hands out its capacity in grants some milliseconds apart.
func (t Trial) Trace() []byte {
	const (
		packetBits = 12000
		memory     = 3000  // milliseconds after which the rate has mostly forgotten its past
		deviation  = 0.7   // of the rate's logarithm
		fadeEvery  = 15000 // milliseconds, on average
		fadeDepth  = 20
		maxGap     = 10 // milliseconds between grants
	)
	random := rand.New(rand.NewPCG(t.Seed, 0))
	var text []byte
	var level, credit float64
	fadeUntil := 0
	for now := 0; now <= int(t.Duration.Milliseconds()); {
		gap := 1 + random.IntN(maxGap)
		now += gap
		pull := float64(gap) / memory
		level += deviation*math.Sqrt(2*pull)*random.NormFloat64() - pull*level
		if random.IntN(fadeEvery) < gap {
			fadeUntil = now + 1000 + random.IntN(3000)
		}
		bits := t.Cellular * 1000 * math.Exp(level) * float64(gap)
		if now < fadeUntil {
			bits /= fadeDepth
		}
		for credit += bits; credit >= packetBits; credit -= packetBits {
			text = strconv.AppendInt(text, int64(now), 10)
			text = append(text, '\n')
		}
	}
	return text
}
