package report_test

import (
	"fmt"
	"log"
	"strings"

	"github.com/stackhost/stackhost/internal/lab/report"
	"github.com/stackhost/stackhost/lab"
)

func ExampleWrite() {
	results := &lab.Results{Title: "One flow", Repeats: 1, Runs: []lab.Run{{
		Duration: 10,
		Flows:    []lab.FlowResult{{Name: "download", Congestion: "cubic", Goodput: 96.5e6, RTTP50: 0.07}},
	}}}
	var page strings.Builder
	if err := report.Write(&page, results); err != nil {
		log.Fatal(err)
	}
	fmt.Println(strings.Contains(page.String(), "<td>96.5</td>"))
	// Output: true
}
