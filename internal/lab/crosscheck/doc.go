// Package crosscheck has only tests. They work out every figure of the lab a second
// time, from a run's pcapng and the definitions in docs/lab.md, and compare it with
// results.json, the CSV files, the table and the report. They share no code with the
// lab's meters or its path, and they fail for a figure that they do not know.
//
// A capture shows only the sending host. So the tests pass the packets that it sent
// through their own model of the path, and confirm that model against every ACK that
// came back. The window and the timeout are not on the wire, so most flows use plugins
// for which they follow from what is.
package crosscheck
