// Package pluginwire turns the types of core into the messages of the plugin
// protocol and back, for the host and the SDK alike.
package pluginwire

import (
	"net/netip"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins/internal/pluginv1"
)

// EncodeConnInfo returns the message for info.
func EncodeConnInfo(info core.ConnInfo) *pluginv1.ConnInfo {
	return &pluginv1.ConnInfo{
		Now: int64(info.Now), Local: info.Local.String(), Remote: info.Remote.String(),
		Active: info.Active, Seed: info.Seed, Secret: info.Secret[:],
	}
}

// DecodeConnInfo undoes EncodeConnInfo. An address that is not valid becomes zero.
func DecodeConnInfo(m *pluginv1.ConnInfo) core.ConnInfo {
	info := core.ConnInfo{Now: core.Time(m.GetNow()), Active: m.GetActive(), Seed: m.GetSeed()}
	info.Local, _ = netip.ParseAddrPort(m.GetLocal())
	info.Remote, _ = netip.ParseAddrPort(m.GetRemote())
	copy(info.Secret[:], m.GetSecret())
	return info
}

func encodeTimestamps(t core.Timestamps) *pluginv1.Timestamps {
	if !t.Present {
		return nil
	}
	return &pluginv1.Timestamps{Value: t.Value, Echo: t.Echo, EchoSent: int64(t.EchoSent), Tick: int64(t.Tick)}
}

func decodeTimestamps(m *pluginv1.Timestamps) core.Timestamps {
	return core.Timestamps{
		Present: m != nil, Value: m.GetValue(), Echo: m.GetEcho(),
		EchoSent: core.Time(m.GetEchoSent()), Tick: time.Duration(m.GetTick()),
	}
}
