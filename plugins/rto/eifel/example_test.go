package eifel_test

import (
	"fmt"
	"log"
	"time"

	"github.com/stackhost/stackhost/core"
	"github.com/stackhost/stackhost/plugins/rto/eifel"
)

func ExampleNew() {
	policy, err := eifel.New(eifel.Settings{})
	if err != nil {
		log.Fatal(err)
	}
	estimator := policy.NewEstimator(core.ConnInfo{})
	fmt.Println(estimator.Update(core.RTOEvent{Kind: core.RTOSample, RTT: 100 * time.Millisecond}))
	estimator.Update(core.RTOEvent{Kind: core.RTOExpired, Now: time.Second})
	estimator.Update(core.RTOEvent{Kind: core.RTOSpurious, Now: 2 * time.Second})
	sample := core.RTOEvent{Kind: core.RTOSample, Now: 3 * time.Second, RTT: 400 * time.Millisecond}
	fmt.Println(estimator.Update(sample))
	// Output:
	// 300ms
	// 1.2s
}
