package unit

// Names returns the units of a "duration", "size", "rate" or "share".
func Names(quantity string) []string {
	var names []string
	for _, s := range []scale{durations, sizes, rates, shares} {
		if s.noun == quantity {
			for _, u := range s.steps {
				names = append(names, u.name)
			}
		}
	}
	return names
}
