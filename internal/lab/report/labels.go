package report

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// labels returns the values of an axis as plots name them: a section without its
// quotes, and a file without the folders that all share. The tables have them whole.
func labels(values []string) []string {
	var short []string
	folder := commonFolder(values)
	for _, value := range values {
		short = append(short, sectionLabel(strings.TrimPrefix(value, folder)))
	}
	if slices.Contains(short, "") || len(slices.Compact(slices.Sorted(slices.Values(short)))) < len(values) {
		return values
	}
	return short
}

func commonFolder(values []string) string {
	if len(values) == 0 || strings.HasPrefix(values[0], "{") || number.MatchString(values[0]) { // as in 5Mbit/s
		return ""
	}
	folder := values[0]
	for {
		folder = folder[:strings.LastIndexAny(folder, `/\`)+1]
		if !slices.ContainsFunc(values, func(v string) bool { return !strings.HasPrefix(v, folder) }) {
			return folder
		}
		folder = folder[:len(folder)-1]
	}
}

// sectionLabel turns {"beta":"0.5","name":"cubic"} into "cubic beta=0.5". It leaves
// alone what is not a section of single values.
func sectionLabel(value string) string {
	var section map[string]string
	if json.Unmarshal([]byte(value), &section) != nil || len(section) == 0 {
		return value
	}
	words := []string{section["name"]}
	for _, key := range slices.Sorted(maps.Keys(section)) {
		if key != "name" {
			words = append(words, fmt.Sprintf("%s=%s", key, section[key]))
		}
	}
	return join(" ", words...)
}
