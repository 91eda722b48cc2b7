// Package published has only tests. They run lab scenarios, and so the real
// stack, and compare the congestion plugins with what their specifications
// promise. docs/validation.md lists the figures.
package published
