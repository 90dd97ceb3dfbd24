package render

import (
	"bytes"
	"fmt"
	"strconv"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/escape"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/summary"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/verdict"
	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/rules"
)

// Colours of a terminal.
const (
	dim    = "\x1b[2m"
	red    = "\x1b[31m"
	yellow = "\x1b[33m"
	plain  = "\x1b[0m"
)

var protoColors = []string{"\x1b[34m", "\x1b[36m", "\x1b[32m", "\x1b[35m"}

const (
	frameWidth = 6
	protoWidth = len("prophet")
	typeWidth  = len("BUNDLE_RESPONSE")
	tbrpfWidth = len("INTERFACE_ASSOCIATION")
	portWidth  = len(":65535")
)

// A textRenderer writes a line for each record. Records are written as they come,
// so a column widens when it must, and never narrows.
type textRenderer struct {
	Options
	addrWidth, typeWidth int
	scratch              []byte
}

func (*textRenderer) NeedsCheck() bool { return true }

func (*textRenderer) Begin(dst []byte) []byte { return dst }

func (t *textRenderer) Append(dst []byte, r *dissect.Record, findings []*rules.Finding) []byte {
	if r.Frame != 0 {
		dst = t.appendPlace(dst, r)
	}
	t.typeWidth = max(t.typeWidth, typeWidth)
	if r.Proto == dissect.TBRPF {
		t.typeWidth = tbrpfWidth
	}
	name, kind := r.Proto.String(), r.Type()
	dst = t.paint(dst, protoColors[int(r.Proto)%len(protoColors)])
	dst = append(pad(append(dst, name...), protoWidth+2-len(name)), kind...)
	dst = t.paint(dst, plain)

	if t.scratch = summary.Append(t.scratch[:0], r); len(t.scratch) > 0 {
		dst = escape.Text(pad(dst, t.typeWidth+2-len(kind)), t.scratch)
	}
	if r.Incomplete {
		dst = t.paint(append(t.paint(dst, yellow), " [incomplete]"...), plain)
	}
	if r.Err != nil {
		t.scratch = summary.AppendError(t.scratch[:0], r.Err)
		dst = escape.Text(append(t.paint(dst, red), " [malformed: "...), t.scratch)
		dst = t.paint(append(dst, ']'), plain)
	}
	dst = append(dst, '\n')
	for _, f := range findings {
		dst = fmt.Appendf(pad(dst, frameWidth+2), "%s: %s\n", verdict.Label(f.Rule, t.Color), verdict.Explain(f))
	}

	if t.Tree {
		dst = t.appendTree(dst, r.Fields())
	}
	if t.Hex {
		dst = appendDump(dst, r)
	}
	if t.Tree || t.Hex {
		dst = append(dst, '\n')
	}
	return dst
}

func (t *textRenderer) appendPlace(dst []byte, r *dissect.Record) []byte {
	t.scratch = strconv.AppendUint(t.scratch[:0], r.Frame, 10)
	dst = append(pad(dst, frameWidth-len(t.scratch)), t.scratch...)
	dst = r.Time.UTC().AppendFormat(t.paint(append(dst, "  "...), dim), "15:04:05.000000")
	dst = append(t.paint(dst, plain), "  "...)

	t.scratch = r.Src.AppendTo(t.scratch[:0])
	split := len(t.scratch)
	t.scratch = r.Dst.AppendTo(t.scratch)
	from, to := t.scratch[:split], t.scratch[split:]
	t.addrWidth = max(t.addrWidth, bytes.LastIndexByte(from, ':')+portWidth, bytes.LastIndexByte(to, ':')+portWidth)
	dst = append(pad(append(dst, from...), t.addrWidth-len(from)), " > "...)
	return append(pad(append(dst, to...), t.addrWidth-len(to)), "  "...)
}

func (t *textRenderer) paint(dst []byte, color string) []byte {
	if t.Color {
		return append(dst, color...)
	}
	return dst
}

func pad(dst []byte, n int) []byte {
	for ; n > 0; n-- {
		dst = append(dst, ' ')
	}
	return dst
}
