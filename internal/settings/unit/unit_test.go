package unit

import (
	"math/rand/v2"
	"strings"
	"testing"
	"time"
)

func check[T comparable](t *testing.T, parse func(string) (T, error), good map[string]T, bad map[string]string) {
	t.Helper()
	for text, want := range good {
		if got, err := parse(text); got != want || err != nil {
			t.Errorf("%q is %v, %v; want %v", text, got, err, want)
		}
	}
	for text, want := range bad {
		if got, err := parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q is %v, %v; want an error with %q", text, got, err, want)
		}
	}
}

func TestParsing(t *testing.T) {
	check(t, ParseDuration,
		map[string]time.Duration{
			"0":           0,
			"200 MS":      200 * time.Millisecond,
			"1h 30m":      90 * time.Minute,
			"1.5\u00a0µs": 1500,
			"-1s":         -time.Second,
		},
		map[string]string{
			"200":     "no unit",
			"1m30":    "no unit",
			"2 0ms":   "not a",
			"1,5s":    "not a",
			"":        "not a",
			"3 weeks": "unknown unit",
			"1e99s":   "too large",
			"0.1ns":   "less than",
		})
	check(t, ParseSize,
		map[string]int64{"8MiB": 8 << 20, "1.5 kib": 1536, "2MB": 2e6},
		map[string]string{"8M": "unknown unit", "1KiB1B": "not a", "4096": "no unit"})
	check(t, ParseRate,
		map[string]int64{"100Mbit": 1e8, "1.5 Gbit/s": 15e8, "56kbps": 56e3},
		map[string]string{"10MBps": "bytes or bits", "10MB/s": "unknown unit"})
	check(t, ParseShare, map[string]float64{"0.5%": 0.005, "7 %": 0.07, "0": 0}, map[string]string{"0.5": "no unit"})
}

func TestWhatIsWrittenReadsBack(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for i := range 500 {
		n := r.Int64N(1<<(i%40)) * []int64{1, 1000, 1 << 10, 1e6, 1 << 20, 60e3}[i%6]
		share := r.Float64()
		check(t, ParseDuration, map[string]time.Duration{FormatDuration(time.Duration(n)): time.Duration(n)}, nil)
		check(t, ParseSize, map[string]int64{FormatSize(n): n}, nil)
		check(t, ParseRate, map[string]int64{FormatRate(n): n}, nil)
		check(t, ParseShare, map[string]float64{FormatShare(share): share}, nil)
	}
}
