package admin

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/stackhost/stackhost/internal/test/promised"
)

// fullHost has one of everything, so that every series exists.
type fullHost struct{}

func (fullHost) Status() Status {
	link := Link{Drops: []LinkDrop{{}}}
	return Status{Links: []Link{link}, Plugins: []Plugin{{}}, Drops: map[string]int64{"checksum": 1}}
}

func (fullHost) Conns() []Conn { return nil }

func (fullHost) SetCongestion(id uint64, name string) error {
	if id != 7 || name != "newreno" {
		return fmt.Errorf("asked to give connection %d to %q", id, name)
	}
	return nil
}

// answered returns those of the requests that succeed.
func answered(handler http.Handler, requests ...string) []string {
	return slices.DeleteFunc(requests, func(request string) bool {
		method, target, _ := strings.Cut(request, " ")
		response := httptest.NewRecorder()
		handler.ServeHTTP(response, httptest.NewRequest(method, target, nil))
		return response.Code != http.StatusOK
	})
}

// jsonKeys returns a line for each value in the JSON of a type.
func jsonKeys(path string, t reflect.Type) []string {
	switch {
	case t.Kind() == reflect.Pointer:
		return jsonKeys(path, t.Elem())
	case t.Kind() == reflect.Slice:
		return jsonKeys(path+"[]", t.Elem())
	case t.Kind() != reflect.Struct || t.PkgPath() == "time":
		return []string{fmt.Sprint(path, " ", t)}
	}
	var lines []string
	for field := range t.Fields() {
		key, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		lines = append(lines, jsonKeys(path+"."+key, field.Type)...)
	}
	return lines
}

// series returns a line for each metric and for each of its labels.
func series(t *testing.T) []string {
	t.Helper()
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{fullHost{}})
	families, err := registry.Gather()
	if err != nil {
		t.Fatal(err)
	}
	var lines []string
	for _, f := range families {
		if f.GetName() == "stackhost_open_descriptors" { // only Linux has it; TestDescriptorsAreCounted holds it
			continue
		}
		lines = append(lines, fmt.Sprint(f.GetName(), " ", f.GetType()))
		for _, label := range f.GetMetric()[0].GetLabel() {
			lines = append(lines, fmt.Sprint(f.GetName(), " has the label ", label.GetName()))
		}
	}
	return lines
}

func TestRoutesAndTheirAnswersOnlyGrow(t *testing.T) {
	promised.Check(t, slices.Concat(
		answered(socketRoutes(fullHost{}), "GET /status", "GET /conns", "POST /conns/7?congestion=newreno"),
		answered(metricsRoutes(fullHost{}), "GET /metrics"),
		jsonKeys("status", reflect.TypeFor[Status]()),
		jsonKeys("conns", reflect.TypeFor[[]Conn]()),
		series(t),
	))
}
