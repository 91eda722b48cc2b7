package segment_test

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/stackhost/stackhost/core/segment"
)

// encode has gopacket write a segment with a zero checksum.
func encode(t *testing.T, h segment.Header, options []layers.TCPOption, payload []byte) []byte {
	t.Helper()
	has := h.Flags.Has
	tcp := &layers.TCP{
		SrcPort: layers.TCPPort(h.SrcPort), DstPort: layers.TCPPort(h.DstPort),
		Seq: uint32(h.Seq), Ack: uint32(h.Ack), Window: h.Window, Urgent: h.Urgent, Options: options,
		FIN: has(segment.FIN), SYN: has(segment.SYN), RST: has(segment.RST), PSH: has(segment.PSH),
		ACK: has(segment.ACK), URG: has(segment.URG), ECE: has(segment.ECE), CWR: has(segment.CWR),
	}
	b := gopacket.NewSerializeBuffer()
	fixLengths := gopacket.SerializeOptions{FixLengths: true}
	if err := gopacket.SerializeLayers(b, fixLengths, tcp, gopacket.Payload(payload)); err != nil {
		t.Fatal(err)
	}
	return b.Bytes()
}

func randomBytes(r *rand.Rand, n int) []byte {
	b := make([]byte, n)
	for i := range b {
		b[i] = byte(r.Uint32())
	}
	return b
}

func withOptions(options ...byte) []byte { return new(segment.Header).Append(nil, options) }

func TestHeaderMatchesGopacket(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for flags := range 256 {
		h := segment.Header{
			SrcPort: uint16(r.Uint32()),
			DstPort: uint16(r.Uint32()),
			Seq:     segment.Seq(r.Uint32()),
			Ack:     segment.Seq(r.Uint32()),
			Flags:   segment.Flags(flags),
			Window:  uint16(r.Uint32()),
			Urgent:  uint16(r.Uint32()),
		}
		data := randomBytes(r, flags%39)
		payload := randomBytes(r, r.IntN(9))
		options := append([]byte{200, byte(2 + len(data))}, data...)
		want := encode(t, h, []layers.TCPOption{{OptionType: 200, OptionData: data}}, payload)
		if got := append(h.Append(nil, options), payload...); !bytes.Equal(got, want) {
			t.Fatalf("wrote % x, want % x", got, want)
		}
		var s segment.Segment
		err := s.Parse(want)
		if err != nil || s.Header != h || !bytes.HasPrefix(s.Options, options) || !bytes.Equal(s.Payload, payload) {
			t.Fatalf("% x: read %+v, %v", want, s, err)
		}
	}
}

func TestAppendPadsWithZeros(t *testing.T) {
	for n := range segment.MaxOptionsLen + 1 {
		dirty := bytes.Repeat([]byte{0xff}, 64)
		options := bytes.Repeat([]byte{segment.KindNOP}, n)
		b := new(segment.Header).Append(dirty[:1], options)[1:]
		want := slices.Concat(options, make([]byte, (4-n%4)%4))
		if !bytes.Equal(b[20:], want) || int(b[12]) != len(b)/4<<4 {
			t.Errorf("%d bytes of options: % x", n, b)
		}
	}
}

func TestAppendPanicsOnOverlongOptions(t *testing.T) {
	defer func() {
		if recover() == nil {
			t.Error("41 bytes of options were accepted")
		}
	}()
	withOptions(make([]byte, 41)...)
}

func TestParseIgnoresReservedBits(t *testing.T) {
	b := withOptions()
	b[12] |= 0x0f
	var s segment.Segment
	if err := s.Parse(b); err != nil || s.Header != (segment.Header{}) || s.Len() != 0 {
		t.Errorf("read %+v, %v", s, err)
	}
}

func TestParseChecksTheDataOffset(t *testing.T) {
	for words := range 16 {
		for n := range 64 {
			b := make([]byte, 64)
			b[12] = byte(words << 4)
			var want error
			if n < 20 || n < 4*words {
				want = segment.ErrTruncated
			} else if words < 5 {
				want = segment.ErrDataOffset
			}
			if err := new(segment.Segment).Parse(b[:n]); !errors.Is(err, want) {
				t.Errorf("offset %d in %d bytes: got %v, want %v", words, n, err, want)
			}
		}
	}
}

func TestParseRejectsIllegalOptionLengths(t *testing.T) {
	for _, options := range [][]byte{{2, 0}, {2, 1}, {2, 5, 0, 0}, {1, 1, 1, 2}, {4, 2, 200, 255}} {
		b := append(withOptions(options...), make([]byte, 300)...) // payload is no room for options
		if err := new(segment.Segment).Parse(b); !errors.Is(err, segment.ErrOptionLength) {
			t.Errorf("options %v: %v", options, err)
		}
	}
}

func TestOptionsNeedNoAlignment(t *testing.T) {
	want := [][]byte{{3, 3, 7}, {200, 2}, {2, 4, 5, 180}, nil}
	for nops := range 4 {
		var s segment.Segment
		// Nothing after the end of the list counts, however malformed.
		options := append(bytes.Repeat([]byte{1}, nops), 3, 3, 7, 200, 2, 1, 2, 4, 5, 180, 0, 9, 0)
		if err := s.Parse(withOptions(options...)); err != nil {
			t.Fatal(err)
		}
		rest := s.Options
		for _, w := range want {
			option, after, ok := segment.NextOption(rest)
			rest = after
			if !ok || !bytes.Equal(option, w) {
				t.Fatalf("after %d NOPs: got %v, %v, want %v", nops, option, ok, w)
			}
		}
	}
}

func TestLenCountsSYNAndFIN(t *testing.T) {
	lengths := map[segment.Flags]int{segment.ACK | segment.RST: 3, segment.SYN: 4, segment.FIN: 4, 0xff: 5}
	for flags, want := range lengths {
		s := segment.Segment{Header: segment.Header{Flags: flags}, Payload: []byte("abc")}
		if s.Len() != want {
			t.Errorf("%v: got %d, want %d", flags, s.Len(), want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(withOptions())
	f.Add(append(withOptions(2, 4, 5, 180, 1, 3, 3, 7, 4, 2), "data"...))
	f.Add(withOptions(1, 8, 0))
	f.Fuzz(func(t *testing.T, b []byte) {
		var s segment.Segment
		if s.Parse(b) != nil {
			return
		}
		want := bytes.Clone(b)
		want[12] &= 0xf0
		want[segment.ChecksumAt] = 0
		want[segment.ChecksumAt+1] = 0
		if got := append(s.Append(nil, s.Options), s.Payload...); !bytes.Equal(got, want) {
			t.Fatalf("wrote back % x, want % x", got, want)
		}
		if bytes.IndexByte(s.Options, byte(layers.TCPOptionKindMultipathTCP)) >= 0 {
			return // gopacket looks inside that option, and we do not
		}
		var tcp layers.TCP
		err := tcp.DecodeFromBytes(b, gopacket.NilDecodeFeedback)
		if err != nil || !bytes.Equal(tcp.Payload, s.Payload) {
			t.Fatalf("gopacket reads payload % x, %v; we read % x", tcp.Payload, err, s.Payload)
		}
	})
}
