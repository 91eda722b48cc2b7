package settings

import (
	"strconv"
	"strings"
)

// Given reports whether the file or an override has a value for key itself, as
// opposed to a default or an inherited one. Only a top-level list can be passed
// through, by an entry's number.
func (d *Document) Given(key string) bool {
	n := d.root
	for depth, name := range strings.Split(key, ".") {
		i, err := strconv.Atoi(name)
		isIndex := depth == 1 && err == nil && i >= 0
		if isIndex && i < len(n.entries()) {
			n = n.entries()[i]
		} else {
			n = n.get(name)
		}
	}
	return n != nil
}
