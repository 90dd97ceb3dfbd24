package nodelog

import (
	"bufio"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"strconv"
	"strings"
	"testing"
	"unicode"

	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/core"
	"github.com/dtnscope/dtnscope/internal/node/tcpclsession"
)

func TestTextFromTheWireIsEscapedAndCut(t *testing.T) {
	hostile := "dtn://\x1b[2J\u009b\u202e\xff\nlevel=ERROR " + strings.Repeat("x", 1<<16)
	for _, asJSON := range []bool{false, true} {
		var out strings.Builder
		l := New(&out, Options{JSON: asJSON})
		l.Event(core.SessionEvent{Peer: hostile, Event: tcpclsession.Closed{Err: errors.New(hostile)}})
		l.Event(core.AgentEvent{Event: agent.Received{Info: agent.Info{ID: agent.ID{Version: 7, Source: hostile}, Destination: hostile}}})
		lines := strings.Split(strings.TrimSpace(out.String()), "\n")
		for _, line := range lines {
			unsafe := strings.ContainsFunc(line, func(r rune) bool { return r > unicode.MaxASCII || unicode.IsControl(r) })
			if len(lines) != 2 || unsafe || len(line) > 3*maxValue || !strings.Contains(line, `\x1b[2J`) || asJSON != json.Valid([]byte(line)) {
				t.Errorf("it logs %.300q", line)
			}
		}
	}
}

func TestAFloodOfOneKindIsLimited(t *testing.T) {
	var out strings.Builder
	l := New(&out, Options{Limit: 3})
	for range 10 {
		l.Event(core.Problem{Err: errors.New("flood")})
		l.Line(slog.LevelDebug, "hidden")
	}
	l.Line(slog.LevelInfo, "other")
	l.Tick()
	l.Event(core.Problem{Err: errors.New("later")})
	l.Tick()
	l.Close(t.Context())
	for text, want := range map[string]int{"error=flood": 3, "msg=other": 1, "like=problem count=7": 1, "left out": 1, "error=later": 1, "hidden": 0} {
		if got := strings.Count(out.String(), text); got != want {
			t.Errorf("%q comes %d times in\n%s", text, got, &out)
		}
	}
}

func TestAlwaysIgnoresTheLevel(t *testing.T) {
	var out strings.Builder
	l := New(&out, Options{Level: slog.LevelError})
	l.Line(slog.LevelWarn, "hidden")
	l.Always("ready", Text("udp", ""), Text("listen", "127.0.0.1:1"))
	if _, rest, _ := strings.Cut(out.String(), " "); rest != "level=INFO msg=ready listen=127.0.0.1:1\n" {
		t.Errorf("it logs %q", &out)
	}
}

func TestALogThatIsNotReadHoldsNobodyUp(t *testing.T) {
	r, w := io.Pipe()
	l := New(w, Options{Limit: 3 * spooledLines})
	for range 2 * spooledLines {
		l.Line(slog.LevelInfo, "line")
	}
	lines, read := bufio.NewScanner(r), 0
	for ; read < spooledLines-1; read++ {
		lines.Scan()
	}
	l.Tick()
	for lines.Scan() && strings.HasSuffix(lines.Text(), "msg=line") {
		read++
	}
	_, count, _ := strings.Cut(lines.Text(), `as the log was not read" count=`)
	if lost, _ := strconv.Atoi(count); lost == 0 || read+lost != 2*spooledLines {
		t.Errorf("after %d lines comes %q", read, lines.Text())
	}
	l.Close(t.Context())
}
