package cubic

import (
	"testing"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins/plugintest/model"
)

func TestOneAckAddsAtMostEightSegments(t *testing.T) {
	s := sender(t, Settings{}, 100)
	s.Ack(40 * model.MSS)
	expect(t, s, 108, "L of RFC 9406")
	s.EditAcks(func(a *core.Ack) { a.Paced = true })
	s.Ack(40 * model.MSS)
	expect(t, s, 148, "no limit with pacing")
}

func TestAnOffloadedTrainCountsAsOneSegment(t *testing.T) {
	s := sender(t, Settings{}, 1000)
	s.Event(core.Event{Kind: core.EventSent, Bytes: 45 * model.MSS})
	s.Ack(180 * model.MSS)
	expect(t, s, 1180, "four trains")
	s.Ack(900 * model.MSS)
	expect(t, s, 1540, "eight of twenty trains")

	s.Unfilled = true
	s.Rounds(2)
	s.Unfilled = false
	s.Ack(180 * model.MSS)
	expect(t, s, 1548, "two rounds without a train")
}
