package external

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/internal/link/drops"
	"github.com/stackhost/stackhost/plugins/internal/pluginv1"
)

const (
	// statsPatience is how long Stats waits before it makes do with the plugin's last answer.
	statsPatience = 250 * time.Millisecond
	// These bound what a plugin can make us hold. A stack's own bounds are tighter.
	maxDropEntries = 256
	maxReasonLen   = 64
)

// linkStats adds up a link's figures over all the lives of its process.
type linkStats struct {
	own                    drops.Counter // what happened on our side of the socket
	lostPackets, lostBytes atomic.Uint64

	mu      sync.Mutex // guards the rest, and is held while the plugin is asked
	earlier drivers.Stats
	latest  drivers.Stats // of source
	source  *attachment
	silent  bool // source's plugin does not have the call
}

// lose counts packets that Write has taken while the process was down, or going down.
func (s *linkStats) lose(packets, bytes uint64) {
	s.own.Add(drivers.Out, "plugin_down", packets)
	s.lostPackets.Add(packets)
	s.lostBytes.Add(bytes)
}

// Stats implements [drivers.Reporter].
func (k *link) Stats() drivers.Stats {
	s := &k.stats
	s.mu.Lock()
	defer s.mu.Unlock()
	k.mu.Lock()
	a := k.current
	k.mu.Unlock()
	if a != nil {
		s.ask(a, k.in.id)
	}
	total := s.own.AddTo(addStats(s.earlier, s.latest))
	total.UnsentPackets += s.lostPackets.Load()
	total.UnsentBytes += s.lostBytes.Load()
	return total
}

// ask renews s.latest. A plugin that is frozen is left to the calls that matter more.
func (s *linkStats) ask(a *attachment, instance uint64) {
	if a != s.source {
		s.earlier = addStats(s.earlier, s.latest)
		s.latest = drivers.Stats{}
		s.source = a
		s.silent = false
	}
	if s.silent {
		return
	}
	ctx, cancel := context.WithTimeout(a.ctx, statsPatience)
	defer cancel()
	answer, err := pluginv1.NewDriverClient(a.life.conn).Stats(ctx, &pluginv1.LinkStatsRequest{Instance: instance})
	if err != nil {
		s.silent = status.Code(err) == codes.Unimplemented
		return
	}
	s.latest = statsFrom(answer)
}

func statsFrom(answer *pluginv1.LinkStats) drivers.Stats {
	s := drivers.Stats{
		UnsentPackets: answer.GetUnsentPackets(),
		UnsentBytes:   answer.GetUnsentBytes(),
		SendErrors:    answer.GetSendErrors(),
	}
	if text := answer.GetLastSendError(); text != "" {
		s.LastSendError = fmt.Errorf("%.500s", text)
	}
	for _, d := range answer.GetDrops() {
		drop := drivers.Drop{Direction: drivers.In, Reason: d.GetReason(), Packets: d.GetPackets()}
		if d.GetOutgoing() {
			drop.Direction = drivers.Out
		}
		s.Drops = addDrop(s.Drops, drop)
	}
	return s
}

// addStats shares no memory with a or b.
func addStats(a, b drivers.Stats) drivers.Stats {
	sum := drivers.Stats{
		UnsentPackets: a.UnsentPackets + b.UnsentPackets,
		UnsentBytes:   a.UnsentBytes + b.UnsentBytes,
		SendErrors:    a.SendErrors + b.SendErrors,
		LastSendError: cmp.Or(b.LastSendError, a.LastSendError),
	}
	for _, d := range slices.Concat(a.Drops, b.Drops) {
		sum.Drops = addDrop(sum.Drops, d)
	}
	return sum
}

// addDrop keeps one entry for each direction and reason.
func addDrop(all []drivers.Drop, d drivers.Drop) []drivers.Drop {
	same := func(e drivers.Drop) bool { return e.Direction == d.Direction && e.Reason == d.Reason }
	crowded := len(all) >= maxDropEntries && !slices.ContainsFunc(all, same)
	if crowded || len(d.Reason) > maxReasonLen {
		d.Reason = "other"
	}
	if i := slices.IndexFunc(all, same); i >= 0 {
		all[i].Packets += d.Packets
		return all
	}
	return append(all, d)
}
