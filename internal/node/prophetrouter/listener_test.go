package prophetrouter

import (
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/prophet"
)

// likely makes a peer a good carrier of the bundles for far.
var likely = Route{"dtn://d", 0.6}

// inListenerState returns a contact whose Initiator is at rest. Bundles 1 to 3 suit the
// peer, and in SND_BUNDLE the first is on its way.
func inListenerState(t *testing.T, state listenerState) *peer {
	s := newStage(t, Agent{}, rare, "next-exchange=1h")
	s.add(sample(1, far), sample(2, far), sample(3, far))
	p := s.link("dtn://b")
	p.offer(0)
	if state >= waitRIB {
		p.name(likely.Destination, 0)
	}
	if state >= offering {
		p.sayRIB(likely)
	}
	switch state {
	case sndBundle:
		p.accept(0, 1)
	case waitMore:
		p.accept(0)
	}
	if s.log = nil; p.listener.state != state {
		t.Fatalf("state %d, want %d", p.listener.state, state)
	}
	return p
}

func accepting(flags uint8, sequences ...uint64) func(*peer) {
	return func(p *peer) { p.accept(flags, sequences...) }
}

func TestListenerTables(t *testing.T) {
	const offer = "RIBDl offer[1 2 3]"
	var (
		later, timeout = waiting(4 * time.Second), waiting(5 * time.Second)
		ribd           = func(p *peer) { p.name("dtn://x", 0) }
		conflicting    = func(p *peer) { p.say(definition(0, 0, "dtn://x")) }
		rib            = func(flags uint8, routes ...Route) func(*peer) {
			return func(p *peer) { p.say(p.ribOf(flags, routes...)) }
		}
		undefined = func(flags uint8) func(*peer) {
			return func(p *peer) {
				p.say(prophet.TLV{Type: prophet.RIB, Flags: flags, Routes: []prophet.Route{{Name: prophet.Name{ID: 9}}}})
			}
		}
		outcome = func(ok bool) func(*peer) { return func(p *peer) { p.Transferred(p.time(), p.eid, idOf(1), ok) } }
		fourth  = func(p *peer) { p.add(sample(4, far)) }
	)
	for name, row := range map[string]struct {
		from  listenerState
		steps []func(*peer)
		want  string
		to    listenerState
	}{
		"WAIT_DICT RIBDi":          {waitDict, steps(later, ribd, later), "", waitRIB},
		"WAIT_DICT RIBDi conflict": {waitDict, steps(conflicting), conflict, waitDict},
		"WAIT_DICT HelloAck":       {waitDict, steps(helloACK), "", waitDict},
		"WAIT_DICT a RIB at once":  {waitDict, steps(rib(0)), "offer[]", offering},
		"WAIT_DICT a response":     {waitDict, steps(accepting(0, 1)), "", waitDict},
		"WAIT_DICT timeouts":       {waitDict, steps(waiting(20 * time.Second)), "ACK ACK ACK closed(timed out)", waitDict},

		"WAIT_RIB RIBDi":                {waitRIB, steps(later, ribd, later), "", waitRIB},
		"WAIT_RIB RIBDi conflict":       {waitRIB, steps(conflicting), conflict, waitRIB},
		"WAIT_RIB RIBnotlast":           {waitRIB, steps(later, rib(prophet.More, likely), later), "", waitRIB},
		"WAIT_RIB RIBnotlast undefined": {waitRIB, steps(undefined(prophet.More)), badID, waitRIB},
		"WAIT_RIB RIBlast":              {waitRIB, steps(rib(prophet.More, likely), rib(0)), offer, offering},
		"WAIT_RIB RIBlast overwrites":   {waitRIB, steps(rib(prophet.More, likely), rib(0, Route{"dtn://d", 0})), "offer[]", offering},
		"WAIT_RIB RIBlast undefined":    {waitRIB, steps(undefined(0)), badID, waitRIB},
		"WAIT_RIB HelloAck":             {waitRIB, steps(helloACK), "", waitRIB},
		"WAIT_RIB any other TLV":        {waitRIB, steps(accepting(0)), "Failure(2) closed(protocol error)", waitRIB},
		"WAIT_RIB Timeout(peer)":        {waitRIB, steps(timeout), "ACK", waitDict},
		"WAIT_RIB a slow RIB":           {waitRIB, steps(rib(prophet.More, likely), timeout, rib(0)), "ACK " + offer, offering},

		"OFFER REQnotlast":    {offering, steps(later, accepting(prophet.More, 2), later), "send[2]", offering},
		"OFFER REQlast":       {offering, steps(accepting(0, 3, 1, 3), timeout), "send[3 1]", sndBundle},
		"OFFER REQlast empty": {offering, steps(accepting(prophet.More, 1), accepting(0)), "send[1]", sndBundle},
		"OFFER REQempty":      {offering, steps(accepting(0), timeout), "", waitMore},
		"OFFER all declined":  {offering, steps(func(p *peer) { p.say(listOf(prophet.BundleResponse, 0, p.entry(0, 1, far))) }), "", waitMore},
		"OFFER not offered":   {offering, steps(fourth, accepting(0, 4, 1)), "send[1]", sndBundle},
		"OFFER evicted":       {offering, steps(func(p *peer) { p.Remove(p.time(), idOf(1)) }, fourth, accepting(0, 1)), "offer[4]", offering},
		"OFFER delivered": {offering, steps(func(p *peer) { must(p.t, p.Delivered(p.time(), sample(1, far))) }, accepting(0, 1, 2)),
			"drop[1] send[2] offer[ack1]", offering},
		"OFFER bad string ID": {offering, steps(func(p *peer) {
			p.say(listOf(prophet.BundleResponse, 0, prophet.Offer{Source: prophet.Name{ID: 9}}))
		}), badID, offering},
		"OFFER HelloAck":       {offering, steps(helloACK), "", offering},
		"OFFER Timeout(info)":  {offering, steps(timeout), offer, offering},
		"OFFER timeouts":       {offering, steps(waiting(20 * time.Second)), offer + " " + offer + " " + offer + " closed(timed out)", offering},
		"OFFER a crossing RIB": {offering, steps(rib(0, likely), accepting(0), accepting(0, 2)), "offer[1 2 3] send[2]", sndBundle},

		"SND_BUNDLE REQnotlast":    {sndBundle, steps(accepting(prophet.More, 2), later), "send[2]", sndBundle},
		"SND_BUNDLE REQlast":       {sndBundle, steps(accepting(prophet.More, 1), accepting(0, 2), waiting(time.Minute)), "send[2]", sndBundle},
		"SND_BUNDLE REQempty":      {sndBundle, steps(accepting(0)), "", waitMore},
		"SND_BUNDLE empty offer":   {sndBundle, steps(func(p *peer) { p.offer(0) }), "response[]", waitMore},
		"SND_BUNDLE HelloAck":      {sndBundle, steps(helloACK), "", sndBundle},
		"SND_BUNDLE Timeout(info)": {sndBundle, steps(accepting(prophet.More, 2), timeout), "send[2] offer[]", offering},
		"SND_BUNDLE failed":        {sndBundle, steps(outcome(false), accepting(0, 1)), "send[1]", sndBundle},
		"SND_BUNDLE duplicate":     {sndBundle, steps(outcome(true), accepting(0, 1)), "", sndBundle},
		"SND_BUNDLE lost":          {sndBundle, steps(outcome(true), timeout, accepting(0, 1)), "send[1]", sndBundle},
		"SND_BUNDLE never done":    {sndBundle, steps(outcome(true), fourth, waiting(20*time.Second)), "offer[4]", offering},
		"SND_BUNDLE a new bundle":  {sndBundle, steps(fourth, later, accepting(0)), "offer[4]", offering},

		"WAIT_MORE More Bundles":   {waitMore, steps(fourth), "offer[4]", offering},
		"WAIT_MORE none suits":     {waitMore, steps(func(p *peer) { p.add(sample(4, "dtn://x/app")) }), "", waitMore},
		"WAIT_MORE a new ACK":      {waitMore, steps(func(p *peer) { must(p.t, p.Delivered(p.time(), sample(4, "dtn://a/app"))) }), "RIBDl offer[ack4]", offering},
		"WAIT_MORE RIBDi":          {waitMore, steps(ribd), "", waitRIB},
		"WAIT_MORE RIBDi conflict": {waitMore, steps(conflicting), conflict, waitMore},
		"WAIT_MORE a fresh RIB":    {waitMore, steps(rib(0, Route{"dtn://a", 0.5})), "offer[]", offering},
		"WAIT_MORE REQnotlast":     {waitMore, steps(accepting(prophet.More, 2)), "send[2]", sndBundle},
		"WAIT_MORE REQlast":        {waitMore, steps(accepting(0, 2)), "send[2]", sndBundle},
		"WAIT_MORE REQempty":       {waitMore, steps(accepting(0)), "", waitMore},
		"WAIT_MORE HelloAck":       {waitMore, steps(helloACK), "", waitMore},
		"WAIT_MORE has no timer":   {waitMore, steps(waiting(time.Minute)), "", waitMore},
	} {
		t.Run(name, func(t *testing.T) {
			p := inListenerState(t, row.from)
			for _, step := range row.steps {
				step(p)
			}
			if p.expect(row.want); p.listener.state != row.to {
				t.Errorf("state %d, want %d", p.listener.state, row.to)
			}
		})
	}
}

func TestLengthsAreOfferedOnRequest(t *testing.T) {
	for flag, want := range map[uint8]prophet.Offer{0: {}, prophet.WantLengths: {Flags: prophet.HasLength, Length: 60}} {
		s := newStage(t, Agent{}, rare)
		part := sample(2, "dtn://b/app")
		part.ID.Fragment, part.ID.Offset, part.ID.Length = true, 30, 20
		s.add(sample(1, "dtn://b/app"), part)
		p := s.connect("dtn://b", Client)
		hello := p.helloOf(prophet.SYNACK)
		hello.Flags |= flag
		p.say(hello)
		p.sayRIB()
		got := p.lastTLV().Offers
		if got[0].Flags != want.Flags || got[0].Length != want.Length ||
			got[1].Flags != prophet.IsFragment|prophet.HasLength || got[1].Offset != 30 || got[1].Length != 20 {
			t.Errorf("with the flag %#x the offer is %+v", flag, got)
		}
	}
}

func TestWhatThePeerHasIsNotOffered(t *testing.T) {
	s := newStage(t, Agent{}, rare)
	s.add(sample(1, far), sample(2, far), sample(3, far))
	p := s.link("dtn://b")
	p.offer(0, 1, 4)
	p.add(sample(4, far))
	p.sayRIB(likely)
	p.accept(0, 2)
	p.expect("response[4] response[] offer[2 3] send[2]")
	p.Transferred(p.time(), p.eid, idOf(2), true)
	p.sayRIB(likely)
	p.expect("offer[3]")
}
