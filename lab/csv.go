package lab

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

const columnTime = "time_s"

// asText keeps a spreadsheet from taking the user's text for a formula.
func asText(s string) string {
	if t := strings.TrimLeftFunc(s, unicode.IsSpace); t != s || strings.IndexAny(t, "=+-@＝＋－＠") == 0 {
		return "'" + s
	}
	return s
}

// number writes v so that it reads back exactly, and nothing for NaN.
func number(v float64) string {
	if math.IsNaN(v) {
		return ""
	}
	return strconv.FormatFloat(v, 'f', -1, 64)
}

// writeSeries writes series one after the other, under the columns of them all.
// With names, each row also says which one it belongs to.
func writeSeries(to io.Writer, all []*Series, names []string) error {
	all = slices.Clone(all)
	var columns []string
	for i, s := range all {
		if s == nil {
			all[i] = new(Series)
		}
		for _, c := range all[i].Columns {
			if !slices.Contains(columns, c.Name) {
				columns = append(columns, c.Name)
			}
		}
	}
	w := csv.NewWriter(to)
	row := []string{columnTime}
	if names != nil {
		row = append(row, "flow_index", "flow")
	}
	_ = w.Write(append(row, columns...)) // Error reports it
	for i, s := range all {
		values := make([][]float64, len(columns))
		for j, name := range columns {
			values[j] = s.Values(name)
		}
		for k, at := range s.Time {
			row = append(row[:0], number(at))
			if names != nil {
				row = append(row, strconv.Itoa(i), asText(names[i]))
			}
			for _, column := range values {
				row = append(row, "")
				if column != nil {
					row[len(row)-1] = number(column[k])
				}
			}
			_ = w.Write(row)
		}
	}
	w.Flush()
	return w.Error()
}

// readSeries is the inverse of writeSeries, for a file of n series.
func readSeries(path string, n int, named bool) ([]*Series, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	r := csv.NewReader(file)
	first := 1
	if named {
		first = 3
	}
	header, err := r.Read()
	if err != nil || len(header) < first || header[0] != columnTime {
		return nil, fmt.Errorf("%s has no header", path)
	}
	all := make([]*Series, n)
	for {
		row, err := r.Read()
		if errors.Is(err, io.EOF) {
			return all, nil
		}
		i := 0
		if err == nil && named {
			i, err = strconv.Atoi(row[1])
			if err != nil || i < 0 || i >= n {
				err = fmt.Errorf("there is no flow %q", row[1])
			}
		}
		if err == nil {
			if all[i] == nil {
				all[i] = newSeries(header[first:]...)
			}
			err = all[i].addText(row[0], row[first:])
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
	}
}

func (s *Series) addText(at string, cells []string) error {
	t, err := strconv.ParseFloat(at, 64)
	values := make([]float64, len(cells))
	for i, cell := range cells {
		values[i] = math.NaN()
		if cell != "" && err == nil {
			values[i], err = strconv.ParseFloat(cell, 64)
		}
	}
	s.add(t, values...)
	return err
}

// writeRun stores the time series of a run.
func (f *folder) writeRun(run *Run) error {
	all := make([]*Series, len(run.Flows))
	names := make([]string, len(run.Flows))
	for i, flow := range run.Flows {
		all[i] = flow.Series
		names[i] = flow.Name
	}
	writeFlows := func(w io.Writer) error { return writeSeries(w, all, names) }
	writePath := func(w io.Writer) error { return writeSeries(w, []*Series{run.Path.Series}, nil) }
	return errors.Join(
		f.write(runFile(run.Index, flowsSuffix), writeFlows),
		f.write(runFile(run.Index, pathSuffix), writePath))
}
