package netem

import (
	"encoding/binary"
	"math/bits"
	"math/rand/v2"
	"time"
)

// chance is the path's luck. Each impairment has a stream of its own, so that
// turning one on leaves the others' pattern as it was.
type chance struct {
	loss, delay, reorder, duplicate rand.PCG

	data    int // packets since LossEvery last struck
	inBurst bool
}

func newChance(seed uint64) (c chance) {
	var key [32]byte
	binary.LittleEndian.PutUint64(key[:], seed)
	seeds := rand.NewChaCha8(key)
	for _, stream := range []*rand.PCG{&c.loss, &c.delay, &c.reorder, &c.duplicate} {
		stream.Seed(seeds.Uint64(), seeds.Uint64())
	}
	return c
}

func happens(stream *rand.PCG, probability float64) bool {
	return probability > 0 && float64(stream.Uint64()>>11) < probability*(1<<53)
}

func (c *chance) loses(config *Config, data bool) bool {
	lost := c.losesAtRandom(config.Loss, config.Burst)
	if data && config.LossEvery > 0 {
		c.data++
		if c.data >= config.LossEvery {
			c.data = 0
			lost = true
		}
	}
	return lost
}

// losesAtRandom makes bursts with Gilbert's two states: all is lost in one and
// nothing in the other.
func (c *chance) losesAtRandom(loss, burst float64) bool {
	if burst <= 1 || loss <= 0 || loss >= 1 {
		return happens(&c.loss, loss)
	}
	// Heavy loss needs long bursts, as at least one packet passes between two.
	odds := loss / (1 - loss)
	burst = max(burst, odds)
	if c.inBurst {
		c.inBurst = !happens(&c.loss, 1/burst)
	} else {
		c.inBurst = happens(&c.loss, odds/burst)
	}
	return c.inBurst
}

// jitter is uniform from -limit to limit.
func (c *chance) jitter(limit time.Duration) time.Duration {
	if limit <= 0 {
		return 0
	}
	n, _ := bits.Mul64(c.delay.Uint64(), 2*uint64(limit)+1)
	return time.Duration(n) - limit
}
