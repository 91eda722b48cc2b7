package packet_test

import (
	"bytes"
	"fmt"
	"reflect"
	"slices"
	"testing"

	"github.com/stackhost/stackhost/internal/ien18/packet"
)

// written is a packet spelt out from §11.
var written = []byte{
	0x0a, 0x01, 0x02, 0x03, // destination network and host
	0x0b, 0x04, 0x05, 0x06, // source network and host
	0x00, 0x03, // data length
	42,                     // header length
	0x13,                   // format 1, version 3
	0x11, 0x22, 0x33, 0x44, // data and control sequence
	0x01, 0x00, // window
	0b01001100, 0b10100010, // ACK, EOS, EOL; BOS, ARQ, dispatch 2
	0x55, 0x07, 0x08, 0x09, // control data, destination port
	0x66, 0x0c, 0x0d, 0x0e, // label, source port
	0x77, 0x88, 0x99, 0xaa, // ACK sequence
	0, 0, // checksum, which init fills in
	2, 9, 0xbe, 0xef, // an option: length, kind, data
	0, 0, 0xff, 0xff, // the null option, and what it hides
	'a', 'b', 'c',
}

func init() {
	sum := 0
	for i, b := range written {
		sum += int(b) << (8 - i%2*8)
	}
	sum = ^(sum % 0xffff)
	written[32] = byte(sum >> 8)
	written[33] = byte(sum)
}

func TestHeaderByteByByte(t *testing.T) {
	options, _ := packet.AppendOption(nil, 9, []byte{0xbe, 0xef})
	want := packet.Packet{
		To:   packet.Addr{Net: 10, Host: 0x010203, Port: 0x070809},
		From: packet.Addr{Net: 11, Host: 0x040506, Port: 0x0c0d0e},
		Seq:  packet.NewSeq(0x112233, 0x44), Ack: packet.NewSeq(0x778899, 0xaa), Window: 256,
		Flags: packet.ACK | packet.EOL | packet.ARQ, Dispatch: packet.Special, ControlData: 0x55, Label: 0x66,
		Options: append(options, 0, 0, 0xff, 0xff), Data: []byte("abc"),
	}
	want.Seal()
	if b := want.Append(nil); !bytes.Equal(b, written) {
		t.Errorf("wrote\n%x, want\n%x", b, written)
	}
	got, err := packet.Parse(written)
	if err != nil || !reflect.DeepEqual(got, want) || !got.Valid() {
		t.Errorf("read %+v, %v", got, err)
	}
	seen := ""
	_ = got.EachOption(func(kind uint8, data []byte) { seen += fmt.Sprintf("%d:%x", kind, data) })
	if seen != "9:beef" {
		t.Errorf("the options are %s", seen)
	}
}

func TestBitZeroIsTheMostSignificant(t *testing.T) {
	for bit, f := range map[int]packet.Flags{
		0: packet.SYN, 1: packet.ACK, 2: packet.FIN, 3: packet.DSN, 4: packet.EOS,
		5: packet.EOL, 6: packet.INT, 8: packet.BOS, 10: packet.ARQ,
	} {
		if b := (&packet.Packet{Flags: f}).Append(nil); b[18+bit/8] != 0x80>>(bit%8) || b[19-bit/8] != 0 {
			t.Errorf("bit %d is written as %x", bit, b[18:20])
		}
	}
}

func TestMalformedPacketsAreRefused(t *testing.T) {
	for _, change := range [][2]byte{{9, 4}, {10, 32}, {10, 41}, {10, 200}, {11, 0x12}, {11, 0x23}, {34, 3}, {34, 8}} {
		b := slices.Clone(written)
		b[change[0]] = change[1]
		if _, err := packet.Parse(b); err == nil {
			t.Errorf("byte %d may be %d", change[0], change[1])
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(written)
	f.Add(written[:33])
	f.Fuzz(func(t *testing.T, b []byte) {
		if p, err := packet.Parse(b); err == nil && !bytes.HasPrefix(b, p.Append(nil)) {
			t.Errorf("%x comes back as %x", b, p.Append(nil))
		}
	})
}

func ExamplePacket_Fragment() {
	p := packet.Packet{Seq: packet.NewSeq(packet.Max24, 2), Data: []byte("hello")}
	p.Seal()
	for _, f := range p.Fragment(packet.HeaderSize + 2) {
		fmt.Println(f.Seq.Data(), f.Seq.Control(), string(f.Data),
			f.Has(packet.BOS), f.Has(packet.EOS), f.Checksum == p.Checksum)
	}
	// Output:
	// 16777215 2 he true false false
	// 1 0 ll false false false
	// 3 0 o false true true
}
