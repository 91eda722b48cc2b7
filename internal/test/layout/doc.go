// Package layout has no code. Its tests hold the rules on what each folder of
// the project may import, and on what the core may do.
package layout
