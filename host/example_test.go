package host_test

import (
	"github.com/stackhost/stackhost/host"

	_ "github.com/stackhost/stackhost/plugins/all" // and your own plugins likewise
)

// This is the whole main function of a custom binary.
func ExampleMain() {
	host.Main()
}
