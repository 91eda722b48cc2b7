package packet

// Seq is a sequence number of §1: 24 bits that count data, and below them, as
// a fraction, 8 that count the controls since the last data byte.
type Seq uint32

// NewSeq joins a data sequence and a control sequence.
func NewSeq(data uint32, control uint8) Seq { return Seq(data<<8 | uint32(control)) }

// Data returns the data sequence.
func (s Seq) Data() uint32 { return uint32(s >> 8) }

// Control returns the control sequence.
func (s Seq) Control() uint8 { return uint8(s) }

// AddData returns the number after n data bytes. Any data restarts the controls.
func (s Seq) AddData(n int) Seq {
	if n == 0 {
		return s
	}
	return NewSeq(s.Data()+uint32(n), 0)
}

// DataSince returns how many data bytes s is ahead of t, across the wrap.
func (s Seq) DataSince(t Seq) int { return int(int32(s&^0xff-t&^0xff) >> 8) }

// Before reports whether s comes before t, across the wrap.
func (s Seq) Before(t Seq) bool { return int32(s-t) < 0 }

// Within reports whether s lies from first to last, both included.
func (s Seq) Within(first, last Seq) bool { return s-first <= last-first }
