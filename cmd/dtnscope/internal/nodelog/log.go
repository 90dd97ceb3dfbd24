// Package nodelog is the log of a running node.
package nodelog

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/escape"
)

// maxValue bounds the bytes of a value, which may be from the wire.
const maxValue = 1024

// Options are the settings of a Log.
type Options struct {
	JSON  bool
	Level slog.Level
	// Limit bounds the lines with one message between two calls of Tick. With 0 no line
	// is ever left out, so a reader that falls behind holds up whoever logs.
	Limit int
}

// A Log is safe for concurrent use. Its messages are fixed texts, and all else goes into values.
type Log struct {
	logger *slog.Logger
	limit  int
	spool  *spool // nil without a limit

	mu     sync.Mutex
	counts map[kind]int
}

type kind struct {
	level   slog.Level
	message string
}

// New returns a log that writes to w until Close.
func New(w io.Writer, o Options) *Log {
	l := &Log{limit: o.Limit, counts: map[kind]int{}}
	if o.Limit > 0 {
		l.spool = newSpool(w)
		w = l.spool
	}
	options := &slog.HandlerOptions{Level: o.Level, ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
		if a.Value.Kind() != slog.KindString {
			return a
		}
		text := a.Value.String()
		if len(text) > maxValue {
			text = fmt.Sprintf("%s... (%d bytes)", text[:maxValue], len(text))
		}
		if o.JSON { // which would let the controls beyond ASCII through, where text has them quoted
			text = escape.Message(text)
		}
		return slog.String(a.Key, text)
	}}
	var handler slog.Handler = slog.NewTextHandler(w, options)
	if o.JSON {
		handler = slog.NewJSONHandler(w, options)
	}
	l.logger = slog.New(handler)
	return l
}

// Close waits until the lines are written, or ctx ends. Nothing may be logged afterwards.
func (l *Log) Close(ctx context.Context) {
	if l.spool != nil {
		l.spool.close(ctx)
	}
}

// Line logs a line, unless there have been too many of its kind.
func (l *Log) Line(level slog.Level, message string, values ...slog.Attr) {
	if !l.enabled(level) {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	k := kind{level, message}
	if l.counts[k]++; l.limit == 0 || l.counts[k] <= l.limit {
		l.logger.LogAttrs(context.Background(), level, message, values...)
	}
}

// Always logs a line whatever the level, for one that a script may wait for.
func (l *Log) Always(message string, values ...slog.Attr) {
	r := slog.NewRecord(time.Now(), slog.LevelInfo, message, 0)
	r.AddAttrs(values...)
	_ = l.logger.Handler().Handle(context.Background(), r) // there is nowhere else to say so
}

func (l *Log) enabled(level slog.Level) bool { return l.logger.Enabled(context.Background(), level) }

// Tick says how many lines were left out, and starts the count afresh.
func (l *Log) Tick() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, k := range slices.SortedFunc(maps.Keys(l.counts), func(a, b kind) int { return strings.Compare(a.message, b.message) }) {
		if excess := l.counts[k] - l.limit; l.limit > 0 && excess > 0 {
			l.logger.LogAttrs(context.Background(), k.level, "lines left out", slog.String("like", k.message), slog.Int("count", excess))
		}
	}
	clear(l.counts)
	if l.spool == nil {
		return
	}
	if lost := l.spool.takeLost(); lost > 0 {
		l.logger.Error("lines lost, as the log was not read", "count", lost)
	}
}

// Error returns the value for an error, or for nil, one that is not shown.
func Error(err error) slog.Attr {
	if err == nil {
		return slog.Attr{}
	}
	return slog.String("error", err.Error())
}

// Text returns a value that is shown only if it is not empty.
func Text(key, text string) slog.Attr {
	if text == "" {
		return slog.Attr{}
	}
	return slog.String(key, text)
}
