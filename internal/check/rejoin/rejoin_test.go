package rejoin_test

import (
	"strings"
	"testing"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/check/judge"
	"github.com/dtnscope/dtnscope/internal/check/rejoin"
	"github.com/dtnscope/dtnscope/internal/synth"
)

func part(sequence, offset uint64, data string) *dissect.Record {
	b := &bundle.Bundle{}
	if err := b.Decode(wire.NewCursor(synth.Bundle(7, "dtn://a/", 1, []byte(data)))); err != nil {
		panic(err)
	}
	b.Flags, b.Created.Sequence = b.Flags|bundle.Administrative|bundle.Fragment, sequence
	b.FragmentOffset, b.TotalLength = offset, 6
	return &dissect.Record{Proto: dissect.Bundle, Bundle: b}
}

func TestOnlyFragmentsThatBelongTogetherAreJoined(t *testing.T) {
	for name, change := range map[string]func(*dissect.Record){
		"":                  func(*dissect.Record) {},
		"another link":      func(r *dissect.Record) { r.Connection++ },
		"another bundle":    func(r *dissect.Record) { r.Bundle.Created.Sequence++ },
		"another total":     func(r *dissect.Record) { r.Bundle.TotalLength++ },
		"beyond the end":    func(r *dissect.Record) { r.Bundle.FragmentOffset = 1<<64 - 1 },
		"a disagreement":    func(r *dissect.Record) { r.Bundle.Payload().Data[0]++ },
		"a wrong CRC":       func(r *dissect.Record) { r.Bundle.Payload().CRC.Status = bundle.CRCBad },
		"captured in part":  func(r *dissect.Record) { r.Incomplete = true },
		"encrypted":         func(r *dissect.Record) { r.Bundle.Blocks = append(r.Bundle.Blocks, bundle.Block{Type: 12}) },
		"application's own": func(r *dissect.Record) { r.Bundle.Flags &^= bundle.Administrative },
	} {
		var j rejoin.Joiner
		tail := part(1, 2, "cdef")
		change(tail)
		early, whole := j.Add(&judge.Judge{}, tail), j.Add(&judge.Judge{}, part(1, 0, "abc"))
		if early != nil || (whole != nil) != (name == "") || whole != nil && string(whole.Bundle.Payload().Data) != "abcdef" {
			t.Errorf("%q gives %v and then %v", name, early, whole)
		}
	}
}

func TestTheBoundsComeWithAWarning(t *testing.T) {
	var j rejoin.Joiner
	var warning string
	warn := &judge.Judge{Warn: func(text string) { warning = text }}
	for sequence := range uint64(129) {
		j.Add(warn, part(sequence, 0, "abc"))
	}
	if j.Add(warn, part(1, 3, "def")) == nil || j.Add(warn, part(0, 3, "def")) != nil || !strings.Contains(warning, "128 at a time") {
		t.Errorf("want just the oldest to be forgotten, with a warning; got %q", warning)
	}
	huge := part(200, 0, "abc")
	huge.Bundle.TotalLength, warning = 1<<40, ""
	if j.Add(&judge.Judge{Warn: warn.Warn}, huge); warning == "" {
		t.Error("a huge record gives no warning")
	}
}
