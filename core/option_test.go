package core_test

import (
	"bytes"
	"errors"
	"strings"
	"syscall"
	"testing"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/core/segment"
)

// testOption writes size bytes of its kind in every segment.
type testOption struct {
	kind           uint8
	size, priority int
	panicIn        string
	verdict        core.Verdict
	signs          bool
	seen           []byte
	live           int // handlers not yet released
}

func (o *testOption) Name() string { return "test" + string('A'+rune(o.kind%26)) }

func (o *testOption) Claim() core.Claim {
	return core.Claim{Kinds: []uint8{o.kind}, Priority: o.priority}
}

func (o *testOption) enter(method string) {
	if o.panicIn == method {
		panic(errors.New(method))
	}
}

func (o *testOption) NewHandler(core.ConnInfo) core.OptionHandler {
	o.enter("NewHandler")
	o.live++
	if o.signs {
		return testSigner{o}
	}
	return o
}

func (o *testOption) Negotiate(*core.OptionInput, *core.Terms) core.Scope {
	o.enter("Negotiate")
	return core.ScopeConnection
}

func (o *testOption) Write(b []byte, _ *core.OptionOutput) []byte {
	o.enter("Write")
	return append(append(b, o.kind, byte(o.size)), make([]byte, max(o.size-2, 0))...)
}

func (o *testOption) Read(in *core.OptionInput, result *core.OptionResult) {
	o.enter("Read")
	o.seen = bytes.Clone(in.Option)
	result.Verdict = o.verdict
}

func (o *testOption) Release() {
	o.live--
	o.enter("Release")
}

// testSigner takes 0xaa for a signature.
type testSigner struct{ *testOption }

func (s testSigner) Sign(option, _ []byte, _ [][]byte) {
	s.enter("Sign")
	option[2] = 0xaa
}

func (s testSigner) Verify(option []byte, _ *segment.Segment) bool {
	return len(option) == 3 && option[2] == 0xaa
}

func TestOptionsAreReadInAnySegmentOrIgnored(t *testing.T) {
	run(t, func(p *peer) {
		o := &testOption{kind: 200, size: 2}
		p.config.Options = append(p.config.Options, o)
		p.offer = "opt=016305aabbcc020403e8"
		p.start(core.Established)
		equal(p, "an MSS at an odd place after an unknown option", p.conn.Status().MSS, 1000)
		p.in("A 1:11 opt=630201c8030700c80309")
		equal(p, "what the plugin saw", string(o.seen), "\xc8\x03\x07")
		p.read(10)
	})
}

func TestOptionSpaceGoesByPriority(t *testing.T) {
	run(t, func(p *peer) {
		p.config.Options = append(p.config.Options,
			&testOption{kind: 200, size: 30, priority: 2}, &testOption{kind: 201, size: 21, priority: 1},
			&testOption{kind: 202, size: 1, priority: 3})
		p.connect()
		p.expect("what is too long or malformed is left out", "S kinds=2,3,8,4,201")
		p.in("SA 0 ack=1 mss=1000 sackok")
		p.write(1000)
		p.expect("options take their room from the data", "A kinds=200", "A 1:969 kinds=200", "A 969:1001")
		p.in("A 11:21")
		p.expect("SACK ranks higher", "A kinds=5,200")
	})
}

func TestScalingThatIsCrowdedOutIsNotUsed(t *testing.T) {
	for _, cookie := range []bool{false, true} {
		run(t, func(p *peer) {
			p.config.Options = append(p.config.Options, &testOption{kind: 200, size: 36, priority: 1000})
			if cookie {
				p.cookie("S 0 mss=1460 ws=7")
				p.redeem("A 1 ack=1 win=5000")
			} else {
				p.listen("S 0 mss=1460 ws=7")
				p.in("A 1 ack=1 win=5000")
			}
			p.in("A 0")
			p.expect("the peer never heard of it", "SA kinds=200,2", "A win=65535")
			equal(p, "the peer's window", p.conn.Status().SendWindow, 5000)
		})
	}
}

func TestOptionMayRefuseASegment(t *testing.T) {
	for verdict, want := range map[core.Verdict][]string{core.Drop: nil, core.DropAndAck: {"A ack=1"}} {
		run(t, func(p *peer) {
			o := &testOption{kind: 200, size: 2}
			p.config.Options = append(p.config.Options, o)
			p.start(core.Established)
			o.verdict = verdict
			p.in("A 1:11")
			p.expect("refused", want...)
			equal(p, "Readable", p.conn.Readable(), false)
		})
	}
}

func TestPanicCostsOnlyTheOption(t *testing.T) {
	for method := range strings.FieldsSeq("NewHandler Negotiate Write Read Release") {
		run(t, func(p *peer) {
			o := &testOption{kind: 200, size: 2, panicIn: method}
			p.config.Options = append(p.config.Options, o)
			p.start(core.LastAck)
			p.in("A ack=2")
			p.ended(nil)
			equal(p, "panics in "+method, strings.Join(p.panics, " "), o.Name())
			equal(p, "handlers left", o.live, 0)
		})
	}
}

type panickyISN struct{ fixedISN }

func (panickyISN) Generate(core.ConnInfo) segment.Seq { panic("no number") }

func TestPanicInTheGeneratorFallsBack(t *testing.T) {
	run(t, func(p *peer) {
		want := p.iss
		p.config.ISN = panickyISN{}
		p.start(core.Established)
		equal(p, "the ISS", p.iss, want)
		equal(p, "panics", len(p.panics), 1)
	})
}

func TestSignerGuardsEverySegment(t *testing.T) {
	for _, fails := range []bool{false, true} {
		run(t, func(p *peer) {
			o := &testOption{kind: 200, size: 3, signs: true}
			p.config.Options = []core.Option{o}
			p.listen("S 0")
			p.expect("unsigned")
			p.listen("S 0 opt=c803aa")
			p.in("A 1 ack=1 opt=c803aa")
			p.in("R 1 opt=c803ab")
			p.expect("signed", "SA opt=c803aa00")
			p.inState(core.Established)
			if fails {
				o.panicIn = "Sign"
				p.write(1)
				p.expect("nothing leaves unsigned")
			} else {
				p.conn.Abort()
				p.flush()
				p.expect("the reset too", "RA opt=01c803aa")
			}
			p.ended(syscall.ECONNABORTED)
			equal(p, "handlers left", o.live, 0)
		})
	}
}

func TestConfigReportsEveryMistake(t *testing.T) {
	err := core.Config{
		ReceiveBuffer: -1, KeepAlive: core.KeepAlive{Count: 1},
		Options: []core.Option{&testOption{kind: 200}, &testOption{kind: 200}},
	}.Validate()
	for _, want := range []string{"ReceiveBuffer is -1", "KeepAlive.Count is 1", "both claim kind 200"} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q is missing from: %v", want, err)
		}
	}
}
