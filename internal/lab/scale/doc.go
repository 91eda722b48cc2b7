// Package scale has only tests, of the largest scenarios that the lab promises to
// run and of those that it refuses. They stand apart because they have no
// concurrency, and would take minutes under the race detector.
package scale
