// Package core is TCP (RFC 9293) as a state machine: segments and the time go
// in, segments and the next deadline come out. It starts no goroutine, does no
// I/O, reads no clock and names no plugin.
//
// Plugin authors need only the four contracts: [Congestion], [RTO], [ISN] and
// [Option]. Programs that want connections use package stack.
//
// A caller that drives the core itself makes one [Env], and then a [Conn] by
// [Env.Connect] or, from a SYN, by [Env.Listen]. After each call on a Conn it
// calls [Conn.Output] until that returns false, and it calls [Conn.Tick] when
// [Conn.Deadline] has come. Nothing that shares an Env may be used by two
// goroutines at once.
package core
