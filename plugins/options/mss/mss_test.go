package mss

import (
	"bytes"
	"testing"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/core/segment"
)

func TestWrittenOnlyInASYN(t *testing.T) {
	for _, c := range []struct {
		flags     segment.Flags
		mss, room int
		want      []byte
	}{
		{segment.SYN, 1460, 40, []byte{2, 4, 5, 180}},
		{segment.SYN | segment.ACK, 70000, 4, []byte{2, 4, 255, 255}},
		{segment.SYN, 1460, 3, nil},
		{segment.ACK, 1460, 40, nil},
	} {
		got := option{}.Write(make([]byte, 0, c.room), &core.OptionOutput{Flags: c.flags, MSS: c.mss})
		if !bytes.Equal(got, c.want) {
			t.Errorf("%+v: wrote %v", c, got)
		}
	}
}

func TestNegotiate(t *testing.T) {
	for _, c := range []struct {
		option []byte
		want   int
	}{{[]byte{2, 4, 5, 180}, 1460}, {nil, 0}, {[]byte{2, 3, 5}, 0}, {[]byte{2, 5, 5, 180, 0}, 0}} {
		var terms core.Terms
		scope := option{}.Negotiate(&core.OptionInput{Option: c.option}, &terms)
		if terms.MSS != c.want || scope != core.ScopeHandshake {
			t.Errorf("%v: MSS %d, scope %d; want %d, and ours announced in any case",
				c.option, terms.MSS, scope, c.want)
		}
	}
}

func TestCookieKeepsItsSize(t *testing.T) {
	terms := core.Terms{MSS: 1300}
	option{}.Negotiate(&core.OptionInput{Cookie: true, Option: []byte{2, 4, 0, 1}}, &terms)
	if terms.MSS != 1300 {
		t.Errorf("an option outside a SYN set the MSS to %d", terms.MSS)
	}
}
