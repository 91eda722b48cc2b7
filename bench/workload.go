//go:build linux && (amd64 || arm64)

package main

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// workload is a row of the report.
type workload struct {
	Name  string
	Group string
	Kind  string // up, down, rr, crr or idle
	N     int
	// Loss and Reorder are shares of the packets, in the group impaired.
	Loss, Reorder float64
}

// The groups.
const (
	offload  = "offload"
	plain    = "plain"
	impaired = "impaired"
)

var groups = map[string]string{
	offload: "up:1 up:8 down:1 down:8 rr:1 rr:64 crr:1 crr:16 idle:10000",
	plain:   "plain-up:1 plain-down:1",
	impaired: "send-clean send-loss0.1 send-loss1 send-reorder1 " +
		"recv-clean recv-loss0.1 recv-loss1 recv-reorder1",
}

var workloads = map[string]workload{
	"up":            {Group: offload, Kind: "up"},
	"down":          {Group: offload, Kind: "down"},
	"rr":            {Group: offload, Kind: "rr"},
	"crr":           {Group: offload, Kind: "crr"},
	"idle":          {Group: offload, Kind: "idle"},
	"plain-up":      {Group: plain, Kind: "up"},
	"plain-down":    {Group: plain, Kind: "down"},
	"send-clean":    {Group: impaired, Kind: "down"},
	"send-loss0.1":  {Group: impaired, Kind: "down", Loss: 0.001},
	"send-loss1":    {Group: impaired, Kind: "down", Loss: 0.01},
	"send-reorder1": {Group: impaired, Kind: "down", Reorder: 0.01},
	"recv-clean":    {Group: impaired, Kind: "up"},
	"recv-loss0.1":  {Group: impaired, Kind: "up", Loss: 0.001},
	"recv-loss1":    {Group: impaired, Kind: "up", Loss: 0.01},
	"recv-reorder1": {Group: impaired, Kind: "up", Reorder: 0.01},
}

// maxConnections leaves room in the client's range of ports.
const maxConnections = 60000

func parseWorkloads(names []string) ([]workload, error) {
	if len(names) == 0 {
		names = []string{offload, plain, impaired}
	}
	var works []workload
	for _, given := range names {
		members := []string{given}
		if group, ok := groups[given]; ok {
			members = strings.Fields(group)
		}
		for _, name := range members {
			w, err := parseWorkload(name)
			if err != nil {
				return nil, err
			}
			if !slices.Contains(works, w) {
				works = append(works, w)
			}
		}
	}
	return works, nil
}

func parseWorkload(name string) (workload, error) {
	base, count, counted := strings.Cut(name, ":")
	w, ok := workloads[base]
	if !ok {
		return w, fmt.Errorf("unknown workload %q; -h lists them", name)
	}
	w.Name = name
	w.N = 1
	if counted {
		var err error
		w.N, err = strconv.Atoi(count)
		if err != nil || w.N < 1 || w.N > maxConnections {
			return w, fmt.Errorf("workload %q: the count must be from 1 to %d", name, maxConnections)
		}
	}
	return w, nil
}

// unit returns how to show a figure, which is in bytes or in events.
func (w workload) unit() (name string, scale float64, decimals int) {
	switch {
	case w.Group == impaired:
		return "Mbit/s", 8e-6, 2
	case w.Kind == "up", w.Kind == "down":
		return "Gbit/s", 8e-9, 2
	case w.Kind == "idle":
		return "bytes", 1, 0
	}
	return "a second", 1, 0
}
