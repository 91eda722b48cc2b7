package stack

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/ip"
)

// The bounds that drivers.Drop states. Each reason becomes a series of the metrics.
const (
	maxReasons   = 32
	maxReasonLen = 40
	otherReason  = "other"
)

// linkTotals is what has been shown of a link. Whatever its driver reports, these
// figures stay bounded and never go back.
type linkTotals struct {
	mu                   sync.Mutex
	packetsOut, bytesOut uint64
	sendErrors           uint64
	drops                map[dropKey]uint64
	reasons              map[drivers.Direction]int // how many drops has, besides otherReason
}

type dropKey struct {
	direction drivers.Direction
	reason    string
}

// merge corrects the IP layer's counts with the driver's, and returns the drops. The
// driver's must be the later ones, or packets in between would count as sent.
func (t *linkTotals) merge(counts *ip.LinkStats, driver drivers.Stats) []drivers.Drop {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.packetsOut = max(t.packetsOut, counts.PacketsOut-min(driver.UnsentPackets, counts.PacketsOut))
	t.bytesOut = max(t.bytesOut, counts.BytesOut-min(driver.UnsentBytes, counts.BytesOut))
	t.sendErrors = max(t.sendErrors, driver.SendErrors)
	counts.PacketsOut = t.packetsOut
	counts.BytesOut = t.bytesOut
	counts.WriteErrors += t.sendErrors

	sums := map[dropKey]uint64{}
	for _, d := range driver.Drops {
		if d.Packets > 0 {
			sums[t.keyOf(d)] += d.Packets
		}
	}
	var all []drivers.Drop
	for _, key := range slices.SortedFunc(maps.Keys(t.drops), compareKeys) {
		t.drops[key] = max(t.drops[key], sums[key])
		all = append(all, drivers.Drop{Direction: key.direction, Reason: key.reason, Packets: t.drops[key]})
	}
	return all
}

// keyOf returns the entry of t.drops that counts d, and adds it if it is new.
func (t *linkTotals) keyOf(d drivers.Drop) dropKey {
	key := dropKey{drivers.In, d.Reason}
	if d.Direction == drivers.Out {
		key.direction = drivers.Out
	}
	if _, known := t.drops[key]; known {
		return key
	}
	if t.drops == nil {
		t.drops = map[dropKey]uint64{}
		t.reasons = map[drivers.Direction]int{}
	}
	if isReason(key.reason) && t.reasons[key.direction] < maxReasons {
		t.reasons[key.direction]++
	} else {
		key.reason = otherReason
	}
	if _, known := t.drops[key]; !known {
		t.drops[key] = 0
	}
	return key
}

func isReason(s string) bool {
	wellSpelt := strings.Trim(s, "abcdefghijklmnopqrstuvwxyz0123456789_") == ""
	return s != "" && len(s) <= maxReasonLen && wellSpelt
}

func compareKeys(a, b dropKey) int {
	return cmp.Or(cmp.Compare(a.direction, b.direction), cmp.Compare(a.reason, b.reason))
}
