package lab

import (
	"math"
	"time"
)

// seconds rounds once, unlike Duration.Seconds, and so prints with few digits.
func seconds(d time.Duration) float64 { return float64(d) / 1e9 }

// ratio is a/b, or zero where JSON could not hold that.
func ratio(a, b float64) float64 {
	if b <= 0 {
		return 0
	}
	return a / b
}

// bitRate is in whole bits a second.
func bitRate(bytes float64, over time.Duration) float64 {
	return math.Round(ratio(8*bytes, seconds(over)))
}

// ifSet turns zero into NaN, which in a series is no value.
func ifSet(v float64) float64 {
	if v == 0 {
		return math.NaN()
	}
	return v
}

// rounded drops digits that mean nothing.
func rounded(v float64) float64 { return math.Round(v*1e6) / 1e6 }

// jain is (Σx)² / nΣx² over the goodputs. Flows that all got nothing got the same.
func jain(flows []FlowResult) float64 {
	var sum, squares float64
	for _, f := range flows {
		sum += f.Goodput
		squares += f.Goodput * f.Goodput
	}
	if squares == 0 {
		return 1
	}
	return rounded(sum * sum / (float64(len(flows)) * squares))
}
