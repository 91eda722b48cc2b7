package impair

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/stackhost/stackhost/internal/link/netem"
	"github.com/stackhost/stackhost/internal/settings/unit"
)

// Settings describes each direction of the path. A zero field means its default,
// and shares are fractions of 1.
type Settings struct {
	Delay  time.Duration `setting:"delay" min:"0s" max:"1h" help:"one-way delay, so a round trip takes twice this"`
	Jitter time.Duration `setting:"jitter" min:"0s" max:"1h" help:"moves the delay by up to this either way, keeping the order"`

	Rate  int64  `setting:"rate" unit:"rate" min:"1kbit" max:"1000Gbit" help:"rate of the bottleneck, counting whole IP packets; without it or a trace there is no limit"`
	Trace string `setting:"trace,path" help:"a Mahimahi trace, in the place of rate"`

	Queue         Amount        `setting:"queue" help:"size of the bottleneck's queue, like 256KiB, 100pkt or 2bdp; by default 1bdp, but at least 100pkt"`
	AQM           string        `setting:"aqm" default:"droptail" choices:"droptail,codel,ecn" help:"how the queue is managed"`
	ECNThreshold  Amount        `setting:"ecn_threshold" help:"with aqm ecn, the queue above which packets are marked"`
	CoDelTarget   time.Duration `setting:"codel_target" default:"5ms" min:"1us" max:"1m" help:"queueing delay that CoDel accepts"`
	CoDelInterval time.Duration `setting:"codel_interval" default:"100ms" min:"1us" max:"1m" help:"how long the queueing delay may stay above codel_target before CoDel acts"`

	Loss      float64 `setting:"loss" unit:"share" min:"0%" max:"100%" help:"packets lost at random"`
	LossBurst float64 `setting:"loss_burst" min:"1" max:"1000000" help:"mean length of a burst of random losses, in packets"`
	LossEvery int     `setting:"loss_every" min:"0" max:"2000000000" help:"drops every Nth packet, not counting TCP segments without data"`

	Reorder      float64       `setting:"reorder" unit:"share" min:"0%" max:"100%" help:"packets that are held back, so that later ones overtake them"`
	ReorderDelay time.Duration `setting:"reorder_delay" min:"1us" max:"1h" help:"how long a reordered packet is held back; by default a quarter of delay, but at least 1ms"`
	Duplicate    float64       `setting:"duplicate" unit:"share" min:"0%" max:"100%" help:"packets that arrive twice"`

	Seed uint64 `setting:"seed" help:"seed of the random numbers; the same seed and packets give the same losses and delays"`
}

// Validate finds settings that contradict each other, and reads the trace.
func (s Settings) Validate() error {
	_, err := s.path(1500)
	return err
}

func (s Settings) path(mtu int) (netem.Config, error) {
	c := netem.Config{
		Delay: s.Delay, Jitter: s.Jitter, Rate: s.Rate,
		CoDel: s.AQM == "codel", Target: s.CoDelTarget, Interval: s.CoDelInterval,
		Loss: s.Loss, Burst: s.LossBurst, LossEvery: s.LossEvery,
		Reorder: s.Reorder, ReorderDelay: s.ReorderDelay, Duplicate: s.Duplicate,
	}
	var none Amount
	bottleneck := s.Rate != 0 || s.Trace != ""
	queues := s.Queue != none || c.CoDel || s.AQM == "ecn"
	switch {
	case s.Rate != 0 && s.Trace != "":
		return c, errors.New("give rate or trace, not both")
	case queues && !bottleneck:
		return c, errors.New("a queue forms only at a bottleneck: give rate or trace too")
	case (s.AQM == "ecn") != (s.ECNThreshold != none):
		return c, errors.New("aqm: ecn and ecn_threshold need each other")
	case s.Delay == 0 && s.Queue.BDPs+s.ECNThreshold.BDPs > 0:
		return c, errors.New("a size in bdp needs a delay")
	}
	rate := float64(s.Rate)
	if s.Trace != "" {
		var err error
		c.Trace, err = netem.LoadTrace(s.Trace)
		if err != nil {
			return c, fmt.Errorf("trace: %w", err)
		}
		rate = c.Trace.WithMTU(mtu).Rate()
	}
	bytes := func(a Amount) int {
		bdp := rate / 8 * 2 * s.Delay.Seconds()
		return int(min(math.Ceil(float64(a.Bytes)+a.Packets*float64(mtu)+a.BDPs*bdp), math.MaxInt32))
	}
	c.Queue = bytes(s.Queue)
	c.MarkAbove = bytes(s.ECNThreshold)
	if c.Queue <= 0 {
		c.Queue = max(bytes(Amount{BDPs: 1}), bytes(Amount{Packets: 100}))
	}
	return c, nil
}

// Amount is a length of queue: the sum of some bytes, packets of the link's MTU,
// and products of the rate and the round trip.
type Amount struct {
	Bytes         int64
	Packets, BDPs float64
}

// UnmarshalText reads an amount like 64KiB, 100pkt or 0.5bdp.
func (a *Amount) UnmarshalText(text []byte) error {
	mistake := errors.New("write a size above zero, as in 64KiB, 100pkt or 0.5bdp")
	for _, suffix := range []string{"bdp", "packets", "packet", "pkts", "pkt", "p"} {
		digits, ok := strings.CutSuffix(strings.ToLower(strings.TrimSpace(string(text))), suffix)
		if !ok {
			continue
		}
		n, err := strconv.ParseFloat(strings.TrimSpace(digits), 64)
		switch {
		case err != nil, math.IsNaN(n), math.IsInf(n, 0), n <= 0:
			return mistake
		case suffix == "bdp":
			*a = Amount{BDPs: n}
		default:
			*a = Amount{Packets: n}
		}
		return nil
	}
	n, err := unit.ParseSize(string(text))
	if err != nil || n <= 0 {
		return mistake
	}
	*a = Amount{Bytes: n}
	return nil
}
