package core

import (
	"crypto/sha256"
	"encoding/binary"
	"maps"
	"math/rand/v2"
	"net/netip"

	"github.com/stackhost/stackhost/core/segment"
)

// EnvConfig is what an Env is made from. OnPanic and Post may be left out.
//
// Engine only.
type EnvConfig struct {
	// Random yields every secret and seed. Outside a simulation it must be
	// unpredictable.
	Random rand.Source
	// Memory is the total size of buffers, in bytes, beyond which a connection
	// gets only what it needs to keep moving.
	Memory int
	// These take the place of a plugin that panics.
	Congestion Congestion
	RTO        RTO
	ISN        ISN
	// OnPanic hears of each such panic.
	OnPanic func(plugin string, cause any)
	// Post has do run soon, though not within the call, as a call on the connection
	// between ends. It must be safe for concurrent use. See [Waker].
	Post func(ends Endpoints, do func(now Time))
}

// Env is what the connections of one stack share.
//
// Engine only.
type Env struct {
	config  EnvConfig
	secrets [numSecrets][16]byte
	ranks   uint32 // state of the generator that balances trees
	memory  memory
	totals  Totals

	optionSecrets map[[3]byte][16]byte

	// What plugins are handed lives here, so that no call allocates.
	ack          Ack
	event        Event
	optionInput  OptionInput
	optionResult OptionResult
	optionOutput OptionOutput
	optionBytes  [2][segment.MaxOptionsLen]byte // all handlers', and one handler's
	sackBlocks   [maxSACKBlocks]segment.Range
}

const (
	secretCongestion = iota
	secretRTO
	secretISN
	secretOption
	secretCookie
	numSecrets
)

// NewEnv returns an Env with fresh secrets.
//
// Engine only.
func NewEnv(config EnvConfig) *Env {
	e := &Env{config: config, ranks: uint32(config.Random.Uint64()) | 1}
	e.memory.limit = config.Memory
	e.totals.Drops = map[string]int64{}
	e.optionSecrets = map[[3]byte][16]byte{}
	for i := range e.secrets {
		binary.BigEndian.PutUint64(e.secrets[i][:], config.Random.Uint64())
		binary.BigEndian.PutUint64(e.secrets[i][8:], config.Random.Uint64())
	}
	return e
}

// Totals counts over all the connections of an Env.
//
// Engine only.
type Totals struct {
	// Memory is the bytes that buffers hold at present.
	Memory int
	// Retransmits counts segments, and Timeouts expiries of the retransmission timer.
	Retransmits, Timeouts int64
	PluginPanics          int64
	// Drops counts discarded segments by reason.
	Drops map[string]int64
}

// Totals returns a copy of the counts.
//
// Engine only.
func (e *Env) Totals() Totals {
	t := e.totals
	t.Memory = e.memory.used
	t.Drops = maps.Clone(t.Drops)
	return t
}

func (e *Env) drop(reason string) { e.totals.Drops[reason]++ }

// Endpoints is the two ends of a connection.
type Endpoints struct {
	Local, Remote netip.AddrPort
}

func (c *Conn) info(now Time, ends Endpoints, secret int) ConnInfo {
	return ConnInfo{
		Now: now, Local: ends.Local, Remote: ends.Remote, Active: c.active,
		Seed: c.env.config.Random.Uint64(), Secret: c.env.secrets[secret],
	}
}

// optionSecret returns a key for the plugin that makes this claim alone, so that
// no option can forge another's cookies.
func (e *Env) optionSecret(claim *Claim) [16]byte {
	id := [3]byte{byte(claim.Experiment >> 8), byte(claim.Experiment)}
	if len(claim.Kinds) > 0 {
		id[2] = claim.Kinds[0]
	}
	secret, known := e.optionSecrets[id]
	if !known {
		sum := sha256.Sum256(append(e.secrets[secretOption][:], id[:]...))
		secret = [16]byte(sum[:])
		e.optionSecrets[id] = secret
	}
	return secret
}

// guard runs a plugin's code, and reports whether it returned without a panic.
func (e *Env) guard(plugin interface{ Name() string }, call func()) (ok bool) {
	defer func() {
		if ok {
			return
		}
		cause := recover()
		e.totals.PluginPanics++
		if e.config.OnPanic != nil {
			e.config.OnPanic(plugin.Name(), cause)
		}
	}()
	call()
	return true
}

// release tells a plugin's per-connection state that it is no longer needed.
func (e *Env) release(plugin interface{ Name() string }, state any) {
	if r, ok := state.(Releaser); ok {
		e.guard(plugin, r.Release)
	}
}

func (e *Env) nextRank() uint32 {
	e.ranks ^= e.ranks << 13
	e.ranks ^= e.ranks >> 17
	e.ranks ^= e.ranks << 5
	return e.ranks
}
