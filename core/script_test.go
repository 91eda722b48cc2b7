package core_test

import (
	"cmp"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/core/segment"
)

// A script writes a segment as its flags, its bytes, and then fields:
//
//	"A 1:1001 ack=1 win=4000"    "SA 0 ack=1 mss=1000 ws=7 sackok ts=5"
//	"A ack=1 sack=1001:2001,3001:4001"    "AU 1:2 urg=1 ecn=ce"
//
// The flags are F S R P A U E(CE) W(CWR), or "-" for none. Numbers count from
// the SYN, which is 0. win and urg are the header's fields as they stand.
//
// What the peer sends may also have echo=N, ts=- (no timestamps), dscp=N,
// opt=HEX (more options), sec=HEX (IP security) and gso=N. By default seq is
// the peer's next, and ack and win are as in its last segment.
//
// An expectation checks the flags, apart from P, and only the fields that it
// names. These may also be len, psh=0|1, ecn, dscp, ttl, gso,
// opt (all options in hex) and kinds=2,4,8. An absent field is "-".
const flagLetters = "FSRPAUEW"

// sent is a segment that the connection sent, in relative numbers.
type sent struct {
	segment.Header
	at       time.Duration // since the test began
	seq, end int           // of the data
	ack      int
	flags    string
	fields   map[string]string
	fragment bool
}

func (s sent) String() string {
	text := fmt.Sprintf("at %v: %s %d:%d", s.at, s.flags, s.seq, s.end)
	for _, key := range slices.Sorted(maps.Keys(s.fields)) {
		if !slices.Contains([]string{"seq", "len", "opt", "kinds", "ttl"}, key) {
			text += " " + key + "=" + s.fields[key]
		}
	}
	return text
}

func (p *peer) number(text string) int {
	p.Helper()
	n, err := strconv.ParseInt(text, 0, 64)
	if err != nil {
		p.Fatalf("bad script: %v", err)
	}
	return int(n)
}

func (p *peer) parse(script string) (segment.Flags, map[string]string) {
	p.Helper()
	words := strings.Fields(script)
	fields := map[string]string{}
	var flags segment.Flags
	for _, letter := range strings.Trim(words[0], "-") {
		flags |= 1 << strings.IndexRune(flagLetters, letter)
	}
	for _, word := range words[1:] {
		if key, value, ok := strings.Cut(word, "="); ok {
			fields[key] = value
		} else if word == "sackok" {
			fields[word] = "1"
		} else {
			start, end, _ := strings.Cut(word, ":")
			fields["len"] = fmt.Sprint(p.number(cmp.Or(end, start)) - p.number(start))
			fields["seq"] = start
		}
	}
	return flags, fields
}

// matches reports whether s is what script describes.
func (p *peer) matches(s sent, script string) bool {
	p.Helper()
	flags, fields := p.parse(script)
	for key, want := range fields {
		if cmp.Or(s.fields[key], "-") != want {
			return false
		}
	}
	return s.Flags|segment.PSH == flags|segment.PSH && s.Flags.Has(flags&segment.PSH)
}

// segment builds what the peer sends, and moves its defaults on.
func (p *peer) segment(format string, args ...any) *core.Inbound {
	p.Helper()
	flags, fields := p.parse(fmt.Sprintf(format, args...))
	get := func(key string, otherwise int) int {
		if text, ok := fields[key]; ok {
			return p.number(text)
		}
		return otherwise
	}
	seq := get("seq", p.next)
	in := &core.Inbound{Local: p.ends.Local.Addr(), Remote: p.ends.Remote.Addr(), SegmentSize: get("gso", 0)}
	in.Header = segment.Header{
		SrcPort: p.ends.Remote.Port(), DstPort: p.ends.Local.Port(), Flags: flags,
		Seq: p.irs.Add(seq), Window: uint16(get("win", p.window)), Urgent: uint16(get("urg", 0)),
	}
	if flags.Has(segment.ACK) {
		p.acked = get("ack", p.acked)
		in.Ack = p.iss.Add(p.acked)
	}
	in.Payload = stream(seq+int(flags&segment.SYN>>1), get("len", 0))
	in.TOS = uint8(get("dscp", 0)<<2) | map[string]uint8{"ect": 2, "ce": 3}[fields["ecn"]]
	in.Security, _ = hex.DecodeString(fields["sec"])
	p.window = int(in.Window)
	if seq <= p.next {
		p.next = max(p.next, seq+in.Len())
	}

	var b []byte
	if mss := get("mss", -1); mss >= 0 {
		b = binary.BigEndian.AppendUint16(append(b, 2, 4), uint16(mss))
	}
	if scale := get("ws", -1); scale >= 0 {
		b = append(b, 3, 3, byte(scale))
	}
	if fields["sackok"] != "" {
		b = append(b, 4, 2)
	}
	if ts := fields["ts"]; ts != "-" && (ts != "" || p.timestamps) {
		b = binary.BigEndian.AppendUint32(append(b, 8, 10), uint32(get("ts", int(p.now/time.Millisecond))))
		b = binary.BigEndian.AppendUint32(b, uint32(get("echo", int(p.echo))))
	}
	isSeparator := func(r rune) bool { return r == ':' || r == ',' }
	if blocks := strings.FieldsFunc(fields["sack"], isSeparator); len(blocks) > 0 {
		b = append(b, 5, byte(2+4*len(blocks)))
		for _, edge := range blocks {
			b = binary.BigEndian.AppendUint32(b, uint32(p.iss.Add(p.number(edge))))
		}
	}
	more, _ := hex.DecodeString(fields["opt"])
	in.Options = slices.Concat(b, more)
	return in
}

// stream returns the n bytes that either side's data has at seq.
func stream(seq, n int) []byte {
	b := make([]byte, n)
	for i := range b {
		b[i] = byte(uint32(seq+i) * 2654435761 >> 24)
	}
	return b
}

// decode reads out back, and checks that its data is what was written there.
func (p *peer) decode(out *core.Outbound) sent {
	p.Helper()
	var in segment.Segment
	if err := in.Parse(slices.Concat(out.Header, slices.Concat(out.Payload...))); err != nil {
		p.Fatalf("sent a bad segment: %v", err)
	}
	if in.Flags.Has(segment.SYN) {
		p.iss = in.Seq
	}
	s := sent{
		Header:   in.Header,
		at:       p.now - epoch,
		seq:      in.Seq.Sub(p.iss),
		fields:   map[string]string{},
		fragment: out.Fragment,
	}
	s.end = s.seq + len(in.Payload)
	if !slices.Equal(in.Payload, stream(s.seq+int(in.Flags&segment.SYN>>1), len(in.Payload))) {
		p.Fatalf("sent the wrong bytes in %d:%d", s.seq, s.end)
	}
	for i, letter := range flagLetters {
		if in.Flags&(1<<i) != 0 {
			s.flags += string(letter)
		}
	}
	set := func(key string, value any) { s.fields[key] = fmt.Sprint(value) }
	add := func(key string, value any) { set(key, strings.TrimPrefix(fmt.Sprint(s.fields[key], ",", value), ",")) }
	for key, value := range map[string]any{
		"seq": s.seq, "len": len(in.Payload), "win": in.Window, "psh": int(in.Flags & segment.PSH >> 3),
		"dscp": out.TOS >> 2, "ecn": []string{"none", "ect1", "ect", "ce"}[out.TOS&3], "ttl": out.TTL,
		"opt": hex.EncodeToString(in.Options),
	} {
		set(key, value)
	}
	if in.Flags.Has(segment.ACK) {
		s.ack = in.Ack.Sub(p.irs)
		set("ack", s.ack)
	}
	if in.Flags.Has(segment.URG) {
		set("urg", in.Urgent)
	}
	if out.SegmentSize > 0 {
		set("gso", out.SegmentSize)
	}
	for rest := in.Options; len(rest) > 0; {
		var o []byte
		o, rest, _ = segment.NextOption(rest)
		if o == nil {
			continue
		}
		add("kinds", o[0])
		switch o[0] {
		case 2:
			set("mss", binary.BigEndian.Uint16(o[2:]))
		case 3:
			set("ws", o[2])
		case 4:
			set("sackok", 1)
		case 5:
			for b := range slices.Chunk(o[2:], 8) {
				start := segment.Seq(binary.BigEndian.Uint32(b))
				end := segment.Seq(binary.BigEndian.Uint32(b[4:]))
				add("sack", fmt.Sprintf("%d:%d", start.Sub(p.irs), end.Sub(p.irs)))
			}
		case 8:
			p.echo = binary.BigEndian.Uint32(o[2:])
			set("ts", p.echo)
			set("echo", binary.BigEndian.Uint32(o[6:]))
		}
	}
	return s
}
