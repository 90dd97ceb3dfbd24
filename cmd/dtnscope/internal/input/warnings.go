package input

import (
	"fmt"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
	"github.com/dtnscope/dtnscope/dissect"
)

// maxWarnings keeps a capture with a short snap length from burying its records.
const maxWarnings = 20

const dropsKind = "dropped packets"

// warnings prints notices, up to a number of each kind.
type warnings struct {
	console *console.Console
	all     bool
	kinds   []string // in the order of their first warning
	counts  map[string]int
}

// describe words a notice for the command line.
func describe(n dissect.Notice) string {
	if n.Kind == dissect.OverLimit {
		return n.String() + "; --max-" + n.Limit + " raises it"
	}
	return n.String()
}

func (w *warnings) notice(n dissect.Notice) {
	kind := [...]string{
		dissect.Missed: "what the capture lacks", dissect.Unreadable: "what cannot be read",
		dissect.OverLimit: "--max-" + n.Limit, dissect.Damaged: "",
	}[n.Kind]
	if n.Frame == 0 { // there is at most one for each file, or for the whole capture
		kind = ""
	}
	w.say(kind, describe(n))
}

func (w *warnings) say(kind, message string) {
	if w.counts == nil {
		w.counts = map[string]int{}
	}
	if w.counts[kind]++; w.counts[kind] == 1 {
		w.kinds = append(w.kinds, kind)
	}
	if w.counts[kind] <= maxWarnings || w.all || kind == "" {
		w.console.Say("warning: " + message)
	}
}

func (w *warnings) count() int { return len(w.kinds) }

func (w *warnings) sumUp() {
	for _, kind := range w.kinds {
		if n := w.counts[kind] - maxWarnings; n > 0 && !w.all && kind != "" {
			w.console.Say(fmt.Sprintf("warning: %d more about %s; --all-warnings prints them", n, kind))
		}
	}
}
