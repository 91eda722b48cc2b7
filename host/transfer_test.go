package host

import (
	"net"
	"slices"
	"testing"
)

// faulty changes the second block that is written to it.
type faulty struct {
	net.Conn
	change func([]byte) []byte
	writes int
}

func (f *faulty) Write(b []byte) (int, error) {
	out := b
	f.writes++
	if f.writes == 2 {
		out = f.change(slices.Clone(b))
	}
	_, err := f.Conn.Write(out)
	return len(b), err
}

func TestTransferNoticesEveryKindOfDamage(t *testing.T) {
	for name, change := range map[string]func([]byte) []byte{
		"intact":         func(b []byte) []byte { return b },
		"flipped bit":    func(b []byte) []byte { b[1000] ^= 1; return b },
		"lost byte":      func(b []byte) []byte { return b[1:] },
		"lost block":     func([]byte) []byte { return nil },
		"repeated block": func(b []byte) []byte { return append(b, b...) },
	} {
		from, to := net.Pipe()
		_, err := transfer(&faulty{Conn: from, change: change}, to, 3*period+5)
		if (err == nil) != (name == "intact") {
			t.Errorf("%s: error %v", name, err)
		}
	}
}
