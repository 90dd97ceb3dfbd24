package prophetcheck_test

import (
	"testing"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/check/judge"
	"github.com/dtnscope/dtnscope/internal/check/prophetcheck"
	"github.com/dtnscope/dtnscope/internal/synth"
	"github.com/dtnscope/dtnscope/internal/watch"
)

// observe returns what an observer with some room makes of a capture, and the room that it has afterwards.
func observe(t *testing.T, c *synth.Capture, room int) (found []*rules.Finding, warnings []string, left int) {
	t.Helper()
	o := prophetcheck.New(&judge.Judge{
		Found: func(f *rules.Finding) { found = append(found, f) },
		Warn:  func(text string) { warnings = append(warnings, text) },
	})
	*o.Room() = room
	if err := watch.Run(synth.Source(c.Packets), dissect.Options{}, o); err != nil {
		t.Fatal(err)
	}
	return found, warnings, *o.Room()
}

func TestRunningOutOfRoomIsToldAndBlamesNobody(t *testing.T) {
	var c synth.Capture
	scene{play: validTalks["the client opens"]}.build(&c, false)
	for room := 0; room < 1600; room += 100 {
		if found, warnings, left := observe(t, &c, room); len(found) > 0 || len(warnings) != 1 || left != room {
			t.Errorf("of %d bytes %d are given back, with the warnings %q and the findings:%s", room, left, warnings, checktest.Describe(found))
		}
	}
}

func TestTooManyInstancesAreTold(t *testing.T) {
	var c synth.Capture
	a := connect(&c, addrA, false).a
	for range 20 {
		a.instance++
		a.say(syn)
	}
	if found, warnings, _ := observe(t, &c, 1<<20); len(found) > 0 || len(warnings) != 1 {
		t.Errorf("the warnings are %q, and the findings:%s", warnings, checktest.Describe(found))
	}
}

func TestRepeatedExchangesDoNotAllocate(t *testing.T) {
	allocations := func(rounds int) float64 {
		var c synth.Capture
		talk := connect(&c, addrA, false)
		talk.a.open()
		for range rounds {
			talk.a.send(define(0, 2), rib(0, 2))
			talk.b.send(define(listener, 3), offer(0, entry(0, 1)), rib(0, 3))
			talk.a.send(response(0, accept(0, 1)), response(0))
			talk.idle(20*second, prophet.ACK)
		}
		return testing.AllocsPerRun(3, func() { observe(t, &c, 1<<20) })
	}
	if few, many := allocations(10), allocations(210); many-few > 50 {
		t.Errorf("10 exchanges take %.0f allocations, and 210 take %.0f", few, many)
	}
}

func TestBytesWithoutAConnectionAreJudgedByThemselves(t *testing.T) {
	talk := connect(new(synth.Capture), addrA, false)
	data := talk.b.message(talk.b.hello(synack)).Append(nil)
	data = talk.a.message(talk.a.hello(ack), rib(0, 7), response(0, accept(prophet.IsFragment, 1))).Append(data)

	var found []*rules.Finding
	w := watch.New(prophetcheck.New(&judge.Judge{Found: func(f *rules.Finding) { found = append(found, f) }}))
	if err := dissect.Decode(data, dissect.FormatPRoPHET, dissect.Options{OnEvent: w.Event}, w.Record); err != nil {
		t.Fatal(err)
	}
	if len(found) != 1 || found[0].Rule.ID != "prophet-response-fragment" {
		t.Errorf("want only the fragment without its length, got:%s", checktest.Describe(found))
	}
}
