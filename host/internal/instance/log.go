package instance

import (
	"context"
	"io"
	"log/slog"
	"slices"

	"github.com/hashicorp/go-hclog"
)

// NewLogger returns the log that the file's log section asks for.
func NewLogger(level, format string, to io.Writer) hclog.Logger {
	return hclog.New(&hclog.LoggerOptions{
		Name:       "stackhost",
		Level:      hclog.LevelFromString(level),
		JSONFormat: format == "json",
		Output:     to,
	})
}

// AsSlog lets a package that logs with slog write to log, at a limited rate.
func AsSlog(log hclog.Logger) *slog.Logger { return newLogLimiter().asSlog(log) }

// asSlog is AsSlog with a limit that several logs share.
func (l *logLimiter) asSlog(log hclog.Logger) *slog.Logger {
	return slog.New(bridge{log: log, limiter: l})
}

type bridge struct {
	log     hclog.Logger
	limiter *logLimiter
	prefix  string // the open groups, each with a dot after it
}

func hclogLevel(l slog.Level) hclog.Level {
	switch {
	case l < slog.LevelDebug:
		return hclog.Trace
	case l < slog.LevelInfo:
		return hclog.Debug
	case l < slog.LevelWarn:
		return hclog.Info
	case l < slog.LevelError:
		return hclog.Warn
	}
	return hclog.Error
}

func (b bridge) Enabled(_ context.Context, l slog.Level) bool {
	return hclogLevel(l) >= b.log.GetLevel()
}

func (b bridge) Handle(_ context.Context, r slog.Record) error {
	line := logLine{b.log, hclogLevel(r.Level), r.Message, appendPairs(nil, b.prefix, slices.Collect(r.Attrs))}
	// Level info tells of what the operator did, such as a line for each link.
	if line.level == hclog.Info || b.limiter.admit(logSource{b.log.Name(), r.PC}, line) {
		line.write()
	}
	return nil
}

func (b bridge) WithAttrs(attrs []slog.Attr) slog.Handler {
	b.log = b.log.With(appendPairs(nil, b.prefix, attrs)...)
	return b
}

func (b bridge) WithGroup(name string) slog.Handler {
	b.prefix = within(b.prefix, name)
	return b
}

func within(prefix, group string) string {
	if group == "" {
		return prefix
	}
	return prefix + group + "."
}

// appendPairs flattens attrs into hclog's alternating keys and values.
func appendPairs(pairs []any, prefix string, attrs []slog.Attr) []any {
	for _, a := range attrs {
		switch v := a.Value.Resolve(); {
		case v.Kind() == slog.KindGroup:
			pairs = appendPairs(pairs, within(prefix, a.Key), v.Group())
		case v.Kind() == slog.KindDuration: // JSON would show bare nanoseconds
			pairs = append(pairs, prefix+a.Key, v.String())
		case a.Key != "":
			pairs = append(pairs, prefix+a.Key, v.Any())
		}
	}
	return pairs
}
