//go:build !linux

package testenv

import "testing"

// InNamespace skips the test: only Linux has network namespaces.
func InNamespace(t *testing.T) bool {
	t.Helper()
	Need(t, false, "Linux network namespaces")
	return false
}
