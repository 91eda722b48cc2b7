package config

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/internal/settings"
	"github.com/stackhost/stackhost/internal/settings/schema"
	"github.com/stackhost/stackhost/plugins"
)

// The defaults and bounds of the numbers are the core's. A tag gives one only where
// a file is held to more: it cannot ask for zero, which the core reads as "default".
func init() {
	defaults := core.Config{}.WithDefaults()
	least, most := core.ConfigBounds()
	schema.Adopt[TCP](schema.Shared{Defaults: defaults, Least: least, Most: most})
	schema.Adopt[KeepAlive](schema.Shared{Defaults: defaults.KeepAlive, Least: least.KeepAlive, Most: most.KeepAlive})
}

// TCP is a tcp section. Its fields mean what those of [core.Config] do.
type TCP struct {
	// Profile has chosen the defaults of the other fields.
	Profile string `setting:"profile" default:"rfc9293" choices:"rfc9293,rfc793" warn:"rfc793=tcp profile rfc793 follows the rules of 1981 and is unsafe on a public network: a blind attacker can reset or take over its connections" help:"a set of defaults for the other keys"`

	Congestion Plugin   `setting:"congestion" plugin:"congestion" default:"cubic" preset:"rfc793=newreno" help:"congestion control"`
	RTO        Plugin   `setting:"rto" plugin:"rto" default:"rfc6298" preset:"rfc793=rfc793" help:"retransmission timeout. The min of rfc6298 is 200 ms as in Linux, where the RFC advises 1 s"`
	ISN        Plugin   `setting:"isn" plugin:"isn" default:"rfc6528" preset:"rfc793=clock" help:"initial sequence numbers"`
	Options    []Plugin `setting:"options" plugin:"option" default:"mss,wscale,sack,timestamps" preset:"rfc793=mss" help:"TCP options. One that is left out stays off the wire, except mss"`

	SendBuffer    int `setting:"send_buffer" unit:"size" help:"size up to which the send buffer tunes itself"`
	ReceiveBuffer int `setting:"receive_buffer" unit:"size" help:"size up to which the receive buffer tunes itself"`
	UnsentLimit   int `setting:"unsent_limit" unit:"size" min:"1B" help:"most bytes that are queued but not yet sent. Without it the limit follows the congestion window"`
	InitialWindow int `setting:"initial_window" help:"first congestion window, in segments"`

	ECN          string        `setting:"ecn" default:"accept" choices:"off,accept,request" preset:"rfc793=off" help:"explicit congestion notification: never, if the peer asks, or asked for"`
	Nagle        bool          `setting:"nagle" help:"hold small segments while data is unacknowledged"`
	Pacing       bool          `setting:"pacing" help:"spread each window over the round trip, with any algorithm"`
	NoMTUProbing bool          `setting:"mtu_probing,invert" help:"search for the path's MTU when large segments vanish"`
	AckDelay     time.Duration `setting:"ack_delay" help:"longest wait before an acknowledgment"`

	KeepAlive      KeepAlive     `setting:"keepalive" help:"probes of idle connections"`
	WarnAfter      int           `setting:"warn_after" help:"timeouts in a row before the application is told (R1)"`
	ConnectTimeout time.Duration `setting:"connect_timeout,never" min:"1ms" help:"limit on the handshake"`
	UserTimeout    time.Duration `setting:"user_timeout,never" min:"1ms" help:"how long data may go unacknowledged (R2)"`
	OrphanTimeout  time.Duration `setting:"orphan_timeout" help:"how long a closed connection waits for the peer to make progress"`
	MSL            time.Duration `setting:"msl" help:"maximum segment lifetime. TIME-WAIT lasts twice this"`

	TTL  uint8 `setting:"ttl" help:"time to live or hop limit"`
	DSCP uint8 `setting:"dscp" default:"0" help:"Diffserv code point"`

	NoRFC5961       bool   `setting:"rfc5961,invert" preset:"rfc793=false" help:"guard against blind resets and blind data"`
	AbortOnICMP     bool   `setting:"abort_on_icmp" preset:"rfc793=true" help:"let an ICMP port unreachable, protocol unreachable or prohibited end an established connection, and not only a handshake"`
	CheckPrecedence bool   `setting:"check_precedence" preset:"rfc793=true" help:"apply RFC 793's precedence rules to the top three bits of dscp"`
	CheckSecurity   bool   `setting:"check_security" preset:"rfc793=true" help:"reset a connection whose segments do not carry security"`
	Security        []byte `setting:"security" help:"data of the IPv4 security option: up to 38 bytes"`
}

// KeepAlive is the keepalive section; see [core.KeepAlive].
type KeepAlive struct {
	Enable   bool          `setting:"enable" help:"probe idle connections"`
	Idle     time.Duration `setting:"idle" help:"silence before the first probe"`
	Interval time.Duration `setting:"interval" help:"time between probes"`
	Count    int           `setting:"count" help:"probes that may go unanswered"`
}

var ecnModes = map[string]core.ECNMode{"off": core.ECNOff, "accept": core.ECNAccept, "request": core.ECNRequest}

// Core makes the section's plugins and returns it as package stack takes it.
func (t TCP) Core() (core.Config, error) {
	c := core.Config{
		Options:    make([]core.Option, len(t.Options)), // nil would mean the standard ones
		SendBuffer: t.SendBuffer, ReceiveBuffer: t.ReceiveBuffer, UnsentLimit: t.UnsentLimit,
		InitialWindow: t.InitialWindow, ECN: ecnModes[t.ECN], Nagle: t.Nagle, Pacing: t.Pacing,
		NoMTUProbing: t.NoMTUProbing, AckDelay: t.AckDelay, KeepAlive: core.KeepAlive(t.KeepAlive),
		WarnAfter: t.WarnAfter, ConnectTimeout: t.ConnectTimeout, UserTimeout: t.UserTimeout,
		OrphanTimeout: t.OrphanTimeout, MSL: t.MSL, TTL: t.TTL, DSCP: t.DSCP, NoRFC5961: t.NoRFC5961,
		CheckPrecedence: t.CheckPrecedence, CheckSecurity: t.CheckSecurity, Security: slices.Clone(t.Security),
		AbortOnICMP: t.AbortOnICMP,
	}
	errs := make([]error, 3+len(t.Options))
	c.Congestion, errs[0] = settings.New(plugins.Congestion, t.Congestion)
	c.RTO, errs[1] = settings.New(plugins.RTO, t.RTO)
	c.ISN, errs[2] = settings.New(plugins.ISN, t.ISN)
	for i, option := range t.Options {
		if slices.ContainsFunc(t.Options[:i], func(p Plugin) bool { return p.Name == option.Name }) {
			return core.Config{}, fmt.Errorf("options has %s twice", option.Name)
		}
		c.Options[i], errs[3+i] = settings.New(plugins.Option, option)
	}
	if err := errors.Join(errs...); err != nil {
		return core.Config{}, err
	}
	return c, c.Validate()
}

// Validate reports why [TCP.Core] would fail. Loading calls it for each section.
func (t TCP) Validate() error {
	_, err := t.Core()
	return err
}

func (t TCP) warn(d *settings.Document) {
	if k := core.KeepAlive(t.KeepAlive); !k.Enable && k != (core.Config{}).WithDefaults().KeepAlive {
		d.Warn("tcp.keepalive is tuned but off; add enable: true to send probes")
	}
}
