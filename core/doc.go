// Package core is TCP (RFC 9293) as a state machine, and the contracts of its
// plugins. Programs that want connections use package stack instead.
//
// # Writing a plugin
//
// Start with the contract of your kind. It leads to all the other types that you need.
//
//   - [Congestion] makes a [Controller] for each connection. That hears of each [Ack]
//     and [Event], and sets the window in a [Control].
//   - [RTO] makes an [Estimator] for each connection. That hears of each [RTOEvent],
//     and returns the retransmission timeout.
//   - [ISN] chooses a connection's initial sequence number.
//   - [Option] makes an [OptionHandler] for each connection. That negotiates, writes
//     and reads one TCP option.
//
// Each is told of its connection by a [ConnInfo]. Package plugins registers a plugin
// under a name, and package plugins/plugintest checks it against its contract.
//
// # Embedding
//
// Package stack takes a [Config], and gives out a [Status].
//
// # Engine only
//
// Whatever is marked "Engine only" is for the code that drives the state machine:
// [Env], [Conn], [Policy] and the types that they take. Plugins and programs that
// embed a stack never call it.
//
// Segments and the time go in, and segments and the next deadline come out. The core
// starts no goroutine, does no I/O, reads no clock and names no plugin. An engine
// makes one Env, and then a Conn by [Env.Connect] or, from a SYN, by [Env.Listen].
// After each call on a Conn it calls [Conn.Output] until that returns false, and it
// calls [Conn.Tick] when [Conn.Deadline] has come. Nothing that shares an Env may be
// used by two goroutines at once.
package core
