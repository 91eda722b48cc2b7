package lab

import (
	"math"
	"slices"
	"strings"
)

// Series is samples over time. A result may have none: a large study keeps in
// memory only those of the first repeat of its first combinations, and a large
// count of flows is sampled only in part.
type Series struct {
	// Time is in seconds from the start of the run.
	Time    []float64
	Columns []Column
}

// Column has a value for each time of its Series, NaN where there is none.
type Column struct {
	Name   string
	Values []float64
}

// The names of columns, with their units.
const (
	ColumnWindow     = "window_bytes"
	ColumnThreshold  = "threshold_bytes"
	ColumnInFlight   = "in_flight_bytes"
	ColumnGoodput    = "goodput_bps"
	ColumnRTT        = "rtt_s"
	ColumnRTO        = "rto_s"
	ColumnPacingRate = "pacing_rate_bps"
	ColumnMSS        = "mss_bytes"
	// ColumnGauge is followed by the name of a controller's gauge.
	ColumnGauge = "gauge_"

	ColumnQueue      = "queue_bytes"
	ColumnQueueDelay = "queue_delay_s"
	ColumnCapacity   = "capacity_bps"
)

// Values returns the named column, or nil. The Series may be nil.
func (s *Series) Values(name string) []float64 {
	if s != nil {
		for _, c := range s.Columns {
			if c.Name == name {
				return c.Values
			}
		}
	}
	return nil
}

// What stays in memory, for plots, of the series that the CSV files hold in full.
const (
	keptCombinations = 64
	keptFlows        = 32
	keptSamples      = 2000
	maxColumns       = 32 // of one series, so that a controller's gauges are bounded
)

func newSeries(columns ...string) *Series {
	s := &Series{Columns: make([]Column, len(columns))}
	for i, name := range columns {
		s.Columns[i].Name = name
	}
	return s
}

// add appends a sample, with values for the first columns.
func (s *Series) add(at float64, values ...float64) {
	s.Time = append(s.Time, at)
	for i := range s.Columns {
		v := math.NaN()
		if i < len(values) {
			v = values[i]
		}
		s.Columns[i].Values = append(s.Columns[i].Values, v)
	}
}

// setGauge gives the last sample a value in a column that may be new.
func (s *Series) setGauge(name string, v float64) {
	if math.IsInf(v, 0) {
		return
	}
	i := slices.IndexFunc(s.Columns, func(c Column) bool {
		own, ok := strings.CutPrefix(c.Name, ColumnGauge)
		return ok && own == name
	})
	if i < 0 {
		i = len(s.Columns)
		if i == maxColumns {
			return
		}
		s.Columns = append(s.Columns, Column{ColumnGauge + name, slices.Repeat([]float64{math.NaN()}, len(s.Time))})
	}
	s.Columns[i].Values[len(s.Time)-1] = v
}

// thinned returns a bounded copy of s, the same whether s was sampled or read back.
func (s *Series) thinned() *Series {
	if s == nil || len(s.Time) == 0 {
		return nil
	}
	step := (len(s.Time) + keptSamples - 1) / keptSamples
	// A rate covers the time since the sample before, so picking some would lose the rest.
	thin := func(all []float64, isRate bool) (some []float64) {
		for part := range slices.Chunk(all, step) {
			if !isRate {
				part = part[len(part)-1:]
			}
			var mean weightedMean
			for _, v := range part {
				mean.add(v, 1)
			}
			some = append(some, mean.value())
		}
		return some
	}
	var fixed, gauges []Column
	for _, c := range s.Columns {
		switch {
		case !strings.HasPrefix(c.Name, ColumnGauge):
			fixed = append(fixed, Column{c.Name, thin(c.Values, c.Name == ColumnGoodput || c.Name == ColumnCapacity)})
		case slices.ContainsFunc(c.Values, func(v float64) bool { return !math.IsNaN(v) }):
			gauges = append(gauges, Column{c.Name, thin(c.Values, false)})
		}
	}
	slices.SortFunc(gauges, func(a, b Column) int { return strings.Compare(a.Name, b.Name) })
	return &Series{thin(s.Time, false), append(fixed, gauges...)}
}

func (r *Results) keepsSeries(run *Run) bool {
	return run.Index%r.Repeats == 0 && run.Index/r.Repeats < keptCombinations
}

// trim lets go of what the report will not plot.
func (r *Results) trim(run *Run) {
	room := 0
	if r.keepsSeries(run) {
		room = 1 + keptFlows
	}
	keep := func(s *Series) *Series {
		if room == 0 {
			return nil
		}
		s = s.thinned()
		if s != nil {
			room--
		}
		return s
	}
	run.Path.Series = keep(run.Path.Series)
	for i := range run.Flows {
		run.Flows[i].Series = keep(run.Flows[i].Series)
	}
}
