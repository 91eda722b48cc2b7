// Stackhost runs a TCP stack in user space, made of plugins that a file chooses.
// Try "stackhost demo"; docs/commands.md describes every command.
package main

import (
	"github.com/stackhost/stackhost/host"

	_ "github.com/stackhost/stackhost/plugins/all"
)

func main() { host.Main() }
