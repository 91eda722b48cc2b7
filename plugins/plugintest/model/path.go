package model

import (
	"time"

	"github.com/stackhost/stackhost/core"
)

// Queue delivers n rounds over a path that holds pipe segments in MinRTT, and
// queues the rest. It returns the segments queued at the end.
func (s *Sender) Queue(pipe float64, n int) float64 {
	for range n {
		s.RTT = time.Duration(float64(s.MinRTT) * max(s.Segments()/pipe, 1))
		s.Rounds(1)
	}
	return s.Segments() - pipe
}

// EditAcks lets edit change each later ACK before the controller sees it.
func (s *Sender) EditAcks(edit func(*core.Ack)) { s.Controller = &editor{s.Controller, edit} }

type editor struct {
	core.Controller
	edit func(*core.Ack)
}

func (e *editor) OnAck(c *core.Control, a *core.Ack) {
	e.edit(a)
	e.Controller.OnAck(c, a)
}

func (e *editor) Gauges() []core.Gauge { return e.Controller.(core.Gauger).Gauges() }

// Gauge returns the controller's gauge of that name, which must exist.
func (s *Sender) Gauge(name string) float64 {
	for _, g := range s.Controller.(core.Gauger).Gauges() {
		if g.Name == name {
			return g.Value
		}
	}
	panic("no gauge is named " + name)
}
