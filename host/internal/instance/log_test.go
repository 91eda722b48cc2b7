package instance

import (
	"bytes"
	"encoding/json"
	"errors"
	"log/slog"
	"maps"
	"testing"
	"time"
)

func TestSlogRecordsReachHclog(t *testing.T) {
	var out bytes.Buffer
	log := AsSlog(NewLogger("warn", "json", &out))
	if log.Enabled(t.Context(), slog.LevelInfo) {
		t.Error("info is enabled at level warn")
	}
	last := slog.Group("last", "error", errors.New("lost"))
	log.With("link", "wire").WithGroup("conn").Warn("slow", "rtt", time.Second, last)

	var got map[string]string
	if err := json.Unmarshal(out.Bytes(), &got); err != nil {
		t.Fatalf("%s: %v", &out, err)
	}
	delete(got, "@timestamp")
	want := map[string]string{
		"@level": "warn", "@module": "stackhost", "@message": "slow",
		"link": "wire", "conn.rtt": "1s", "conn.last.error": "lost",
	}
	if !maps.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
