package netem

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	// Mahimahi reads packets from a TUN device, and counts that device's header as
	// part of each. So a chance carries exactly one IP packet of 1,500 bytes.
	chanceBytes = 1504
	tunHeader   = 4

	// These limits keep times from overflowing, and a wrong file from filling memory.
	maxTraceMillis = 7 * 24 * 3600 * 1000
	maxChances     = 50_000_000
)

// Trace is a link whose capacity varies, in mahimahi's format: each line is a
// time in milliseconds at which 1,504 bytes may leave, and the whole repeats,
// shifted by its last time. A packet takes four bytes more than its size. A trace
// never changes, so paths can share it.
type Trace struct {
	times []time.Duration
	mtu   int // the size of the packets for which Rate and Bytes hold
}

// LoadTrace reads a file. A mistake in it is reported as "FILE:LINE: what".
func LoadTrace(file string) (*Trace, error) {
	f, err := os.Open(file)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return ReadTrace(file, f)
}

// ReadTrace is LoadTrace for text in UTF-8 or UTF-16 that goes by name. It
// skips blank lines.
func ReadTrace(name string, r io.Reader) (*Trace, error) {
	t := Trace{mtu: chanceBytes - tunHeader}
	lines := bufio.NewScanner(decode(r))
	lines.Split(splitLines)
	line := 1
	lastLine := 1
	for ; lines.Scan(); line++ {
		text := strings.TrimSpace(strings.Trim(lines.Text(), "\ufeff\x1a"))
		if text == "" {
			continue
		}
		if err := t.add(text); err != nil {
			return nil, fmt.Errorf("%s:%d: %w", name, line, err)
		}
		lastLine = line
	}
	switch err := lines.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return nil, fmt.Errorf("%s:%d: the line is too long; a trace has one number a line", name, line)
	case err != nil:
		return nil, fmt.Errorf("%s:%d: %w", name, line, err)
	case len(t.times) == 0:
		return nil, fmt.Errorf("%s:1: the trace is empty; it needs one time in milliseconds a line", name)
	case t.period() == 0:
		return nil, fmt.Errorf("%s:%d: the last time must be above 0, as the trace repeats after it", name, lastLine)
	}
	return &t, nil
}

func (t *Trace) add(text string) error {
	ms, err := strconv.ParseUint(text, 10, 64)
	at := time.Duration(ms) * time.Millisecond
	switch {
	case strings.HasPrefix(text, "\x1f\ufffd"):
		return errors.New("the file is compressed; unpack it with gunzip")
	case errors.Is(err, strconv.ErrSyntax):
		return fmt.Errorf("%.40q is not a whole number of milliseconds, in digits only", text)
	case ms > maxTraceMillis:
		return fmt.Errorf("%.40s ms is more than a week; times count from the start of the trace", text)
	case len(t.times) > 0 && at < t.period():
		return fmt.Errorf("%d comes after %d; times must not go back", ms, t.period().Milliseconds())
	case len(t.times) == maxChances:
		return fmt.Errorf("the trace has more than %d times", maxChances)
	}
	t.times = append(t.times, at)
	return nil
}

// decode knows UTF-16 by its byte order mark, or by the zero byte of a first
// character that is ASCII.
func decode(r io.Reader) io.Reader {
	buffered := bufio.NewReader(r)
	fallback := unicode.UTF8
	switch start, err := buffered.Peek(2); {
	case err != nil: // the next read meets it again
	case start[0] == 0:
		fallback = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	case start[1] == 0:
		fallback = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	}
	return transform.NewReader(buffered, unicode.BOMOverride(fallback.NewDecoder()))
}

// splitLines ends a line at LF, CRLF or a lone CR.
func splitLines(data []byte, atEOF bool) (int, []byte, error) {
	i := slices.IndexFunc(data, func(b byte) bool { return b == '\r' || b == '\n' })
	if i >= 0 && i+1 < len(data) && data[i] == '\r' && data[i+1] != '\n' {
		return i + 1, data[:i], nil
	}
	return bufio.ScanLines(data, atEOF)
}

// WithMTU returns the same trace, with Rate and Bytes stated for packets of mtu
// bytes instead of 1,500. Such packets then use exactly that capacity.
func (t *Trace) WithMTU(mtu int) *Trace { return &Trace{times: t.times, mtu: mtu} }

// Rate returns the mean capacity for IP packets, in bits a second.
func (t *Trace) Rate() float64 {
	return t.carried(int64(len(t.times))) * 8 / t.period().Seconds()
}

// Bytes returns how many of IP packets may leave from one time until just before another.
func (t *Trace) Bytes(from, to time.Duration) int64 {
	// Each end is rounded alone, so that the results for adjacent spans add up.
	return int64(t.carried(t.before(to))) - int64(t.carried(t.before(from)))
}

// carried returns the bytes of IP packets that so many chances carry.
func (t *Trace) carried(chances int64) float64 {
	return float64(chances) * chanceBytes * float64(t.mtu) / float64(t.mtu+tunHeader)
}

func (t *Trace) period() time.Duration { return t.times[len(t.times)-1] }

// at returns the time of a chance, counted through all repeats.
func (t *Trace) at(chance int64) time.Duration {
	n := int64(len(t.times))
	return time.Duration(chance/n)*t.period() + t.times[chance%n]
}

// before counts the chances before a time.
func (t *Trace) before(at time.Duration) int64 {
	if at <= 0 {
		return 0
	}
	repeats := (at - 1) / t.period()
	i, _ := slices.BinarySearch(t.times, at-repeats*t.period())
	return int64(repeats)*int64(len(t.times)) + int64(i)
}
