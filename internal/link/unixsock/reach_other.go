//go:build !unix

package unixsock

// reachable is false, as no program runs as another user here.
func reachable(string, Owner) bool { return false }
