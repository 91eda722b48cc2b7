//go:build linux

package handshakeplugins

import (
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/core/segment"
	_ "github.com/stackhost/stackhost/examples/label"
	"github.com/stackhost/stackhost/plugins"
	"github.com/stackhost/stackhost/plugins/sdk"
)

// TestMain makes the test program its own plugin.
func TestMain(m *testing.M) {
	if len(os.Args) < 2 || os.Args[1] != "serve" {
		os.Exit(m.Run())
	}
	plugins.Register(plugins.ISN, plugins.Info{Name: "known"}, func(s mode) (core.ISN, error) { return known(s), nil })
	plugins.Register(plugins.Option, plugins.Info{Name: "chat"}, func(s mode) (core.Option, error) {
		return &chat{mode: s.Mode}, nil
	})
	sdk.Serve(sdk.Offer(plugins.ISN, "known"), sdk.Offer(plugins.Option, "chat"), sdk.Offer(plugins.Option, "label"),
		sdk.Offer(plugins.ISN, "rfc6528").As("hashed"), sdk.Offer(plugins.Option, "timestamps").As("stamps"))
}

type mode struct {
	Mode string `setting:"mode" help:"how to behave"`
}

const knownISN = 0xfffffff0

type known mode

func (known) Name() string { return "known" }

func (k known) Generate(core.ConnInfo) segment.Seq {
	if k.Mode == "panic" {
		panic("no number")
	}
	return knownISN
}

// chat writes a numbered option in every segment that it is asked about.
type chat struct {
	mode    string
	written byte
}

const chatKind = 200

func (*chat) Name() string      { return "chat" }
func (*chat) Claim() core.Claim { return core.Claim{Kinds: []uint8{chatKind}} }

func (c *chat) NewHandler(info core.ConnInfo) core.OptionHandler {
	h := &chat{mode: c.mode}
	if c.mode == "signs" || c.mode == "signs some" && info.Active {
		return signer{h}
	}
	return h
}

func (c *chat) Negotiate(in *core.OptionInput, terms *core.Terms) core.Scope {
	switch {
	case c.mode == "scope":
		return 99
	case c.mode == "mss":
		terms.MSS = -1
	case c.mode == "overhead":
		terms.Overhead = 1 << 20
	case c.mode == "timeout":
		terms.UserTimeout = time.Nanosecond
	case c.mode == "panic":
		panic("no terms")
	case in.Option == nil:
		return core.ScopeNone
	}
	return core.ScopeConnection
}

func (c *chat) Write(b []byte, out *core.OptionOutput) []byte {
	if !out.Flags.Has(segment.SYN) {
		switch c.mode {
		case "malformed":
			return append(b, chatKind, 9, 0)
		case "foreign":
			return append(b, 5, 2)
		case "long":
			return append(append(b, chatKind, 60), make([]byte, 58)...)
		}
	}
	c.written++
	return append(b, chatKind, 3, c.written)
}

func (c *chat) Read(in *core.OptionInput, result *core.OptionResult) {
	if c.mode == "veto" {
		result.Verdict = core.Drop
	} else if c.mode == "" && in.Option != nil && in.Option[2] < 4 {
		fmt.Fprintln(os.Stderr, "heard option", in.Option[2])
	}
}

type signer struct{ *chat }

func (signer) Sign(_, _ []byte, _ [][]byte)         {}
func (signer) Verify([]byte, *segment.Segment) bool { return true }
