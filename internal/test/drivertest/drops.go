package drivertest

import (
	"fmt"
	"slices"
	"strings"

	"github.com/stackhost/stackhost/drivers"
)

// Dropped returns how many packets d has dropped in a direction for a reason.
func Dropped(d drivers.Driver, direction drivers.Direction, reason string) (n int) {
	for _, drop := range drivers.StatsOf(d).Drops {
		if drop.Direction == direction && drop.Reason == reason {
			n += int(drop.Packets)
		}
	}
	return n
}

// WantDrops checks all the drops of d. They are sorted, and spelt like "in stranger 1, out loss 5".
func WantDrops(t T, d drivers.Driver, want string) {
	t.Helper()
	var entries []string
	for _, drop := range drivers.StatsOf(d).Drops {
		entries = append(entries, fmt.Sprintf("%s %s %d", drop.Direction, drop.Reason, drop.Packets))
	}
	slices.Sort(entries)
	if got := strings.Join(entries, ", "); got != want {
		t.Errorf("the drops are %q, want %q", got, want)
	}
}
