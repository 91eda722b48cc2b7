package impair

import (
	"sync"
	"time"

	"github.com/stackhost/stackhost/drivers"
	"github.com/stackhost/stackhost/internal/link/drops"
	"github.com/stackhost/stackhost/internal/link/netem"
	"github.com/stackhost/stackhost/internal/link/offload"
)

const (
	// maxHeld bounds the memory of a long path with no bottleneck. Each packet
	// is charged overhead beyond its buffer.
	maxHeld  = 256 << 20
	overhead = 256
	never    = time.Duration(1 << 62)
)

// pathFull is the reason for a drop beyond maxHeld. The path model names its own.
const pathFull = "path_full"

var spare = sync.Pool{New: func() any { return new(parcel) }}

// lane is one direction. One goroutine puts, and one takes.
type lane struct {
	start     time.Time
	direction drivers.Direction
	drops     *drops.Counter
	ledger    *ledger // nil on the way in
	framing   drivers.Framing
	wake      chan struct{}
	timer     *time.Timer

	mu     sync.Mutex
	path   *netem.Path[*parcel]
	cutter offload.Cutter
	held   int           // bytes
	twin   *parcel       // a duplicate that is yet to be taken
	alarm  time.Duration // when the taker will look again by itself
	err    error
}

func (l *link) newLane(direction drivers.Direction, c netem.Config, seed uint64) *lane {
	return &lane{
		start: time.Now(), direction: direction, drops: &l.drops, framing: l.info.Framing,
		wake: make(chan struct{}, 1), timer: time.NewTimer(never), path: netem.New[*parcel](c, seed),
	}
}

// stop makes err the answer to all calls, unless there is one already.
func (l *lane) stop(err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.err == nil {
		l.err = err
	}
	l.rouse()
}

func (l *lane) failure() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.err
}

func (l *lane) rouse() {
	select {
	case l.wake <- struct{}{}:
	default:
	}
}

// put copies packets onto the path.
func (l *lane) put(batch []drivers.Packet) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.err != nil {
		return l.err
	}
	if l.ledger != nil {
		l.ledger.take(batch)
	}
	now := time.Since(l.start)
	for i := range batch {
		p := &batch[i]
		h := locate(p.Data, l.framing)
		if p.SegmentSize == 0 {
			l.offer(now, clone(p, sizeOf(p)), h)
		} else if train, ok := h.cuttable(p); ok {
			l.offerPieces(now, &train, sizeOf(p), h)
		} else {
			l.drop(drops.Malformed, sizeOf(p))
		}
	}
	if at, ok := l.path.Deadline(); ok && at < l.alarm {
		l.rouse()
	}
	return nil
}

// offerPieces cuts up a train, and divides its share among the pieces.
func (l *lane) offerPieces(now time.Duration, train *drivers.Packet, share tally, h headers) {
	l.cutter.LinkHeader = h.ip
	var last *parcel
	for data := range l.cutter.Packets(train) {
		if last != nil {
			last.share.bytes = min(share.bytes, uint64(train.SegmentSize))
			share.bytes -= last.share.bytes
			l.offer(now, last, h)
		}
		last = clone(&drivers.Packet{Data: data}, tally{})
	}
	last.share = share
	l.offer(now, last, h)
}

func (l *lane) drop(reason string, share tally) {
	l.drops.Add(l.direction, reason, 1)
	if l.ledger != nil {
		l.ledger.lose(share)
	}
}

func (l *lane) offer(now time.Duration, p *parcel, h headers) {
	if l.held > maxHeld {
		l.drop(pathFull, p.share)
		spare.Put(p)
		return
	}
	l.held += cap(p.Data) + overhead
	l.path.Send(now, netem.Packet[*parcel]{
		Value: p, Size: len(p.Data) - h.ip, ECT: h.markable(p.Data), Data: !h.bareTCP(p.Data),
	})
}

// clone returns a copy of p, all in Data.
func clone(p *drivers.Packet, share tally) *parcel {
	c, _ := spare.Get().(*parcel)
	data := p.AppendTo(c.Data[:0])
	*c = parcel{*p, share}
	c.Data = data
	c.Tail = nil
	return c
}

// take waits for a packet to arrive, and appends up to limit to the empty due.
func (l *lane) take(due []*parcel, limit int) ([]*parcel, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for l.err == nil {
		now := time.Since(l.start)
		due = l.arrived(due, limit, now)
		if len(due) > 0 || limit == 0 {
			return due, nil
		}
		l.alarm = never
		if at, ok := l.path.Deadline(); ok {
			l.alarm = at
		}
		l.timer.Reset(l.alarm - now)
		l.mu.Unlock()
		select {
		case <-l.timer.C:
		case <-l.wake:
		}
		l.mu.Lock()
		l.alarm = 0
	}
	return due, l.err
}

// rest returns all that would ever arrive from a lane that has stopped.
func (l *lane) rest() []*parcel {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.arrived(nil, maxHeld, never)
}

func (l *lane) arrived(due []*parcel, limit int, now time.Duration) []*parcel {
	for len(due) < limit {
		if l.twin != nil {
			due = append(due, l.twin)
			l.twin = nil
			continue
		}
		e, ok := l.path.Pop(now)
		if !ok {
			break
		}
		p := e.Value
		l.held -= cap(p.Data) + overhead
		if e.Drop != netem.Delivered {
			l.drop(e.Drop.String(), p.share)
			spare.Put(p)
			continue
		}
		if e.Marked {
			locate(p.Data, l.framing).mark(p.Data)
		}
		due = append(due, p)
		if e.Duplicated {
			l.twin = clone(&p.Packet, tally{})
		}
	}
	return due
}
