package main

import (
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/render"
	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/internal/craft"
)

// A recordPrinter prints the records of read and decode. To whole ones in JSON, it
// adds what craft needs to give back their bytes.
type recordPrinter struct {
	c        *console.Console
	renderer render.Renderer
	sealer   *craft.Sealer // nil for other output
	line     []byte
}

func (o *outputFlags) printer(c *console.Console, renderer render.Renderer, sealer craft.Sealer) *recordPrinter {
	p := &recordPrinter{c: c, renderer: renderer}
	if o.Payloads && o.Format == "jsonl" && len(o.Fields) == 0 {
		p.sealer = &sealer
	}
	return p
}

// print takes the records that are not wanted too, as they may share a message with one that is.
func (p *recordPrinter) print(r *dissect.Record, findings []*rules.Finding, wanted bool) {
	switch {
	case p.sealer != nil:
		p.line = p.renderer.Append(p.line[:0], r, findings)
		p.c.Buffer = p.sealer.Append(p.c.Buffer, r, p.line, wanted)
	case wanted:
		p.c.Buffer = p.renderer.Append(p.c.Buffer, r, findings)
	}
	p.c.Appended()
}

func (p *recordPrinter) end() {
	if p.sealer != nil {
		p.c.Buffer = p.sealer.End(p.c.Buffer)
	}
}
