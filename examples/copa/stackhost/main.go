// This is a stackhost with Copa compiled in. Package plugins/all brings the
// built-in plugins, so that a study can compare Copa with them.
package main

import (
	"github.com/stackhost/stackhost/host"

	_ "github.com/stackhost/stackhost/examples/copa/plugin"
	_ "github.com/stackhost/stackhost/plugins/all"
)

func main() { host.Main() }
