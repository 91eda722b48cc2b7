package segment

import (
	"encoding/binary"
	"math/bits"
	"net/netip"
)

// Checksum accumulates the Internet checksum (RFC 1071) over pieces of any
// length. The zero value is an empty sum.
type Checksum struct {
	sum uint16
	odd bool // an odd number of bytes has been added
}

// PseudoHeader starts the checksum of an upper-layer message of the given
// length, over IPv4 (RFC 9293 §3.1) or IPv6 (RFC 8200 §8.1).
func PseudoHeader(src, dst netip.Addr, protocol uint8, length int) Checksum {
	// An IPv4 address is summed in its mapped form, whose extra word 0xffff is
	// zero in ones' complement.
	s := src.As16()
	d := dst.As16()
	sum := uint64(protocol) + uint64(length)
	for i := 0; i < 16; i += 4 {
		sum += uint64(binary.BigEndian.Uint32(s[i:])) + uint64(binary.BigEndian.Uint32(d[i:]))
	}
	return Checksum{sum: fold(sum)}
}

// Add adds b as the next bytes of the message.
func (c *Checksum) Add(b []byte) {
	// The sum does not depend on byte order (RFC 1071 §2), so it is taken in
	// little-endian words and swapped; a piece at an odd offset swaps back.
	sum := fold(sumWords(b))
	if !c.odd {
		sum = bits.ReverseBytes16(sum)
	}
	c.sum = fold(uint64(c.sum) + uint64(sum))
	c.odd = c.odd != (len(b)%2 == 1)
}

// Partial returns the sum so far, not inverted: what a device that offloads the
// checksum expects to find in the field.
func (c Checksum) Partial() uint16 { return c.sum }

// Final returns the value for the checksum field. Over a message that includes
// a correct field it is zero.
func (c Checksum) Final() uint16 { return ^c.sum }

func fold(sum uint64) uint16 {
	sum = sum>>32 + sum&0xffffffff
	sum = sum>>16 + sum&0xffff
	sum = sum>>16 + sum&0xffff
	return uint16(sum>>16 + sum)
}

// sumWordsPortable returns a ones' complement sum of b's little-endian words.
func sumWordsPortable(b []byte) uint64 {
	var sum, carry uint64
	for ; len(b) >= 32; b = b[32:] {
		sum, carry = bits.Add64(sum, binary.LittleEndian.Uint64(b), carry)
		sum, carry = bits.Add64(sum, binary.LittleEndian.Uint64(b[8:]), carry)
		sum, carry = bits.Add64(sum, binary.LittleEndian.Uint64(b[16:]), carry)
		sum, carry = bits.Add64(sum, binary.LittleEndian.Uint64(b[24:]), carry)
	}
	sum = sum>>32 + sum&0xffffffff + carry
	for ; len(b) >= 4; b = b[4:] {
		sum += uint64(binary.LittleEndian.Uint32(b))
	}
	for i, v := range b {
		sum += uint64(v) << (8 * i)
	}
	return sum
}
