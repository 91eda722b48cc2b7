package rto_test

import (
	"fmt"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins/kit/rto"
)

func ExampleEstimator() {
	bounds := rto.Bounds{Min: 200 * time.Millisecond, Max: time.Minute, Initial: time.Second}
	e := rto.NewEstimator(&bounds)
	fmt.Println(e.Update(core.RTOEvent{Kind: core.RTOStart}))
	fmt.Println(e.Update(core.RTOEvent{Kind: core.RTOSample, RTT: 100 * time.Millisecond}))
	fmt.Println(e.Update(core.RTOEvent{Kind: core.RTOExpired}))
	// Output:
	// 1s
	// 300ms
	// 600ms
}
