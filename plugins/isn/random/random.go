// Package random draws each initial sequence number afresh. Nobody can predict
// them, but nothing keeps a connection clear of an earlier one between the same ends.
package random

import (
	"crypto/sha256"
	"encoding/binary"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/core/segment"
	"github.com/stackhost/stackhost/plugins"
)

const name = "random"

func init() {
	plugins.Register(plugins.ISN, plugins.Info{
		Name:        name,
		Description: "a fresh random number for each connection",
		Warning: "breaks MUST-8 of RFC 9293: " +
			"with no clock, a new connection can take the segments of an old one for its own",
	}, New)
}

// Settings is empty: the randomness comes from the stack.
type Settings struct{}

// New returns the generator.
func New(Settings) (core.ISN, error) { return generator{}, nil }

type generator struct{}

func (generator) Name() string { return name }

// Generate hashes the seed under the secret, so that the stack's own random
// numbers never show on the wire.
func (generator) Generate(info core.ConnInfo) segment.Seq {
	b := append(make([]byte, 0, sha256.BlockSize), info.Secret[:]...)
	f := sha256.Sum256(binary.BigEndian.AppendUint64(b, info.Seed))
	return segment.Seq(binary.BigEndian.Uint32(f[:]))
}
