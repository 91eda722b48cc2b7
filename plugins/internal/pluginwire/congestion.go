package pluginwire

import (
	"errors"
	"fmt"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins/internal/pluginv1"
)

// The limits of the protocol. An algorithm may overshoot what the core allows, and
// count on being clamped, but not by this much.
const (
	absurdWindow = 1 << 32
	absurdRate   = 1e15
	// MaxGauges and MaxGaugeName bound what a controller may show.
	MaxGauges    = 32
	MaxGaugeName = 64
)

// EncodeControl returns the message for c.
func EncodeControl(c core.Control) *pluginv1.Control {
	return &pluginv1.Control{
		Window: int64(c.Window), Threshold: int64(c.Threshold), PacingRate: c.PacingRate, EchoEachMark: c.EchoEachMark,
	}
}

// Absurd reports whether no working controller would decide on these values.
func Absurd(window, threshold int64, pacingRate float64) bool {
	inRange := window >= 0 && window <= absurdWindow && threshold >= 0 && pacingRate >= 0 && pacingRate <= absurdRate
	return !inRange // as NaN is not
}

// DecodeControl undoes EncodeControl, and refuses absurd values.
func DecodeControl(m *pluginv1.Control) (core.Control, error) {
	if m == nil {
		return core.Control{}, errors.New("a decision without a window")
	}
	if Absurd(m.GetWindow(), m.GetThreshold(), m.GetPacingRate()) {
		return core.Control{}, fmt.Errorf("an absurd decision: window %d, threshold %d, pacing rate %g",
			m.GetWindow(), m.GetThreshold(), m.GetPacingRate())
	}
	return core.Control{
		Window: int(min(m.GetWindow(), core.MaxWindow)), Threshold: int(min(m.GetThreshold(), core.MaxWindow)),
		PacingRate: m.GetPacingRate(), EchoEachMark: m.GetEchoEachMark(),
	}, nil
}

// EncodeAck returns the step for a.
func EncodeAck(a *core.Ack) *pluginv1.Step {
	m := new(struct { // one allocation in place of six
		step pluginv1.Step
		flow pluginv1.Flow
		what pluginv1.Step_Ack
		ack  pluginv1.Ack
		rate pluginv1.RateSample
		sent pluginv1.Departure
	})
	encodeFlow(&m.flow, &a.Flow)
	encodeDeparture(&m.sent, &a.Rate.Sent)
	m.rate = pluginv1.RateSample{
		Rate: a.Rate.Rate, Delivered: int64(a.Rate.Delivered), Interval: int64(a.Rate.Interval),
		Lost: int64(a.Rate.Lost), Sent: &m.sent,
	}
	m.ack = pluginv1.Ack{
		Acked:         int64(a.Acked),
		Sacked:        int64(a.SACKed),
		Delivered:     int64(a.Delivered),
		Lost:          int64(a.Lost),
		Marked:        int64(a.Marked),
		Rtt:           int64(a.RTT),
		RoundStart:    a.RoundStart,
		WindowLimited: a.WindowLimited,
		Paced:         a.Paced,
		Rate:          &m.rate,
		Timestamps:    encodeTimestamps(a.Timestamps),
	}
	m.what.Ack = &m.ack
	m.step.Flow = &m.flow
	m.step.What = &m.what
	return &m.step
}

// DecodeAck undoes EncodeAck.
func DecodeAck(step *pluginv1.Step) core.Ack {
	m := step.GetAck()
	r := m.GetRate()
	return core.Ack{
		Flow:          decodeFlow(step.GetFlow()),
		Acked:         int(m.GetAcked()),
		SACKed:        int(m.GetSacked()),
		Delivered:     int(m.GetDelivered()),
		Lost:          int(m.GetLost()),
		Marked:        int(m.GetMarked()),
		RTT:           time.Duration(m.GetRtt()),
		RoundStart:    m.GetRoundStart(),
		WindowLimited: m.GetWindowLimited(),
		Paced:         m.GetPaced(),
		Rate: core.RateSample{
			Rate:      r.GetRate(),
			Delivered: int(r.GetDelivered()),
			Interval:  time.Duration(r.GetInterval()),
			Lost:      int(r.GetLost()),
			Sent:      decodeDeparture(r.GetSent()),
		},
		Timestamps: decodeTimestamps(m.GetTimestamps()),
	}
}

// EncodeEvent returns the step for e.
func EncodeEvent(e *core.Event) *pluginv1.Step {
	m := new(struct {
		step  pluginv1.Step
		flow  pluginv1.Flow
		what  pluginv1.Step_Event
		event pluginv1.Event
	})
	encodeFlow(&m.flow, &e.Flow)
	m.event = pluginv1.Event{
		Kind:           pluginv1.EventKind(e.Kind),
		Bytes:          int64(e.Bytes),
		Repeated:       e.Repeated,
		Idle:           int64(e.Idle),
		PriorWindow:    int64(e.PriorWindow),
		PriorThreshold: int64(e.PriorThreshold),
		InitialWindow:  int64(e.InitialWindow),
	}
	if e.Sent != (core.Departure{}) {
		m.event.Sent = new(pluginv1.Departure)
		encodeDeparture(m.event.Sent, &e.Sent)
	}
	m.what.Event = &m.event
	m.step.Flow = &m.flow
	m.step.What = &m.what
	return &m.step
}

// DecodeEvent undoes EncodeEvent.
func DecodeEvent(step *pluginv1.Step) core.Event {
	m := step.GetEvent()
	return core.Event{
		Flow:           decodeFlow(step.GetFlow()),
		Kind:           core.EventKind(m.GetKind()),
		Bytes:          int(m.GetBytes()),
		Repeated:       m.GetRepeated(),
		Sent:           decodeDeparture(m.GetSent()),
		Idle:           time.Duration(m.GetIdle()),
		PriorWindow:    int(m.GetPriorWindow()),
		PriorThreshold: int(m.GetPriorThreshold()),
		InitialWindow:  int(m.GetInitialWindow()),
	}
}

func encodeFlow(m *pluginv1.Flow, f *core.Flow) {
	*m = pluginv1.Flow{
		Now: int64(f.Now), Phase: pluginv1.Phase(f.Phase), Mss: int64(f.MSS),
		InFlight: int64(f.InFlight), Outstanding: int64(f.Outstanding),
		SmoothedRtt: int64(f.SmoothedRTT), MinRtt: int64(f.MinRTT),
		TotalDelivered: f.TotalDelivered, TotalLost: f.TotalLost, AppLimited: f.AppLimited,
	}
}

func decodeFlow(m *pluginv1.Flow) core.Flow {
	return core.Flow{
		Now: core.Time(m.GetNow()), Phase: core.Phase(m.GetPhase()), MSS: int(m.GetMss()),
		InFlight: int(m.GetInFlight()), Outstanding: int(m.GetOutstanding()),
		SmoothedRTT: time.Duration(m.GetSmoothedRtt()), MinRTT: time.Duration(m.GetMinRtt()),
		TotalDelivered: m.GetTotalDelivered(), TotalLost: m.GetTotalLost(), AppLimited: m.GetAppLimited(),
	}
}

func encodeDeparture(m *pluginv1.Departure, d *core.Departure) {
	*m = pluginv1.Departure{
		At: int64(d.At), InFlight: int64(d.InFlight),
		TotalDelivered: d.TotalDelivered, TotalLost: d.TotalLost, AppLimited: d.AppLimited,
	}
}

func decodeDeparture(m *pluginv1.Departure) core.Departure {
	return core.Departure{
		At: core.Time(m.GetAt()), InFlight: int(m.GetInFlight()),
		TotalDelivered: m.GetTotalDelivered(), TotalLost: m.GetTotalLost(), AppLimited: m.GetAppLimited(),
	}
}
