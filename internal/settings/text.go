package settings

import (
	"bytes"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// wideEncoding recognises UTF-16 and UTF-32 by their byte order mark, or by the
// zero bytes of a first character that is ASCII.
func wideEncoding(b []byte) encoding.Encoding {
	starts := func(prefix string) bool { return bytes.HasPrefix(b, []byte(prefix)) }
	switch {
	case len(b) < 2:
		return nil
	case starts("\x00\x00"):
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM)
	case starts("\xff\xfe\x00\x00"), bytes.HasPrefix(b[1:], []byte{0, 0, 0}):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case starts("\xfe\xff"), b[0] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	case starts("\xff\xfe"), b[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	}
	return nil
}

// toUTF8 returns a file's text with plain line ends. Bytes of a legacy code page
// become U+FFFD, which is harmless in a comment and refused in a value: which
// letters they stand for would be a guess.
func (d *Document) toUTF8(b []byte) (string, bool) {
	if e := wideEncoding(b); e != nil {
		if decoded, err := e.NewDecoder().Bytes(b); err == nil {
			b = decoded
		}
	}
	text := strings.ToValidUTF8(string(b), string(utf8.RuneError))
	text = strings.TrimLeft(text, "\ufeff")
	text = strings.TrimSuffix(text, "\x1a") // DOS's end of file
	text = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(text)
	isControl := func(r rune) bool { return r < ' ' || r == 0x7f }
	isForbidden := func(r rune) bool { return isControl(r) && r != '\n' && r != '\t' }
	if i := strings.IndexFunc(text, isForbidden); i >= 0 {
		at := d.line(1+strings.Count(text[:i], "\n"), 0)
		d.report(at, "", "the control character %U does not belong in a text file", text[i])
		return "", false
	}
	// These are what a code page's letters become when they are converted as Latin-1.
	return strings.Map(func(r rune) rune {
		if r >= 0x80 && r < 0xa0 {
			return utf8.RuneError
		}
		return r
	}, text), true
}
