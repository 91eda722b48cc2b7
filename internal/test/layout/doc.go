// Package layout has no code. Its tests hold the rules on what each folder of
// the project may import, on what the core may do, and on who makes sockets.
package layout
