// Package soak keeps "stackhost run" busy against the kernel's TCP, in a network
// namespace of its own, while it reloads the file, swaps algorithms and kills a
// plugin. One link stalls at times, and crowds of slow readers fill the memory. A
// wrong byte, a stall, a data race, a leak or memory beyond its bound fails it.
//
//	make soak                # ten minutes
//	make soak DURATION=30s
//	make soak RACE=-race     # the server has the race detector
//
// A few seconds of it run with the other tests. The server is the stock
// cmd/stackhost, and its own metrics show the leaks.
package soak
