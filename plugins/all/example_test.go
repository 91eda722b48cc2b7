package all_test

import (
	"fmt"

	"github.com/stackhost/stackhost/plugins"

	_ "github.com/stackhost/stackhost/plugins/all"
)

func Example() {
	entry, err := plugins.Registered().Lookup("congestion", "bbr")
	fmt.Println(entry.Name, err)
	// Output: bbr <nil>
}
