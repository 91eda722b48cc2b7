// Package handshakeplugins holds only tests: of ISN and option plugins that run
// in another process, on real connections.
package handshakeplugins
