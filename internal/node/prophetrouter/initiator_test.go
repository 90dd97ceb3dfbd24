package prophetrouter

import (
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/prophet"
)

// rare keeps Hellos out of a test of the exchange.
const rare = "hello-interval=1h"

// inInitiatorState returns a contact whose Listener is at rest, unless the state is CREATE_DR.
// In REQUEST, bundles 1 and 2 are awaited.
func inInitiatorState(t *testing.T, state initiatorState, agent Agent) *peer {
	s := newStage(t, agent, rare, "exchange=after-rib")
	var p *peer
	if state == createDR {
		p = inHelloState(s, synRcvd)
		p.say(p.helloOf(prophet.ACK))
	} else {
		p = s.link("dtn://b")
		p.sayRIB()
		p.accept(0)
	}
	if state == request {
		p.offer(0, 1, 2)
	}
	s.log = nil
	return p
}

func errorTLV(code prophet.ErrorCode) func(*peer) {
	return func(p *peer) {
		h := p.head()
		h.Result, h.Code = prophet.Failure, errorTLVInMessage
		p.sayAs(h, prophet.TLV{Type: prophet.Error, Flags: uint8(code), ID: 1})
	}
}

func helloACK(p *peer) { p.say(p.helloOf(prophet.ACK)) }

func waiting(d time.Duration) func(*peer) { return func(p *peer) { p.wait(d) } }

const (
	conflict = "Failure(255) error(dictionary conflict 0) closed(protocol error)"
	badID    = "Failure(255) error(bad string ID 9) closed(protocol error)"
)

func TestInitiatorTables(t *testing.T) {
	receive := func(n uint64) func(*peer) { return func(p *peer) { p.add(sample(n, far)) } }
	later := waiting(4 * time.Second)
	for name, row := range map[string]struct {
		from  initiatorState
		steps []func(*peer)
		want  string
		to    initiatorState
	}{
		"CREATE_DR waits":     {createDR, steps(later), "", createDR},
		"CREATE_DR InitStart": {createDR, steps(func(p *peer) { p.sayRIB() }), "RIBDi RIB offer[]", sendDR},
		"CREATE_DR ErrDC":     {createDR, steps(errorTLV(prophet.DictionaryConflict)), "closed(peer error)", createDR},
		"CREATE_DR ErrBadSI":  {createDR, steps(errorTLV(prophet.BadStringID)), "closed(peer error)", createDR},
		"CREATE_DR HelloAck":  {createDR, steps(helloACK), "", createDR},
		"CREATE_DR an offer":  {createDR, steps(func(p *peer) { p.offer(0, 1) }), "", createDR},

		"SEND_DR Timeout(info)":  {sendDR, steps(waiting(5 * time.Second)), "RIBDi RIB", sendDR},
		"SEND_DR note 1":         {sendDR, steps(waiting(20 * time.Second)), "RIBDi RIB RIBDi RIB RIBDi RIB closed(timed out)", sendDR},
		"SEND_DR RIBDl":          {sendDR, steps(later, func(p *peer) { p.name(far, prophet.SentByListener) }, later), "", sendDR},
		"SEND_DR RIBDl again":    {sendDR, steps(func(p *peer) { p.say(definition(prophet.SentByListener, 0, "dtn://a")) }), "", sendDR},
		"SEND_DR RIBDl conflict": {sendDR, steps(func(p *peer) { p.say(definition(prophet.SentByListener, 0, far)) }), conflict, sendDR},
		"SEND_DR OFRnotlast":     {sendDR, steps(later, func(p *peer) { p.offer(prophet.More, 1) }, later), "", sendDR},
		"SEND_DR OFRlast":        {sendDR, steps(func(p *peer) { p.offer(prophet.More, 2, 1); p.offer(0, 3, 2) }), "response[2 1 3]", request},
		"SEND_DR OFRlast empty":  {sendDR, steps(func(p *peer) { p.offer(0) }), "response[]", request},
		"SEND_DR bad string ID": {sendDR, steps(func(p *peer) {
			p.say(listOf(prophet.BundleOffer, 0, prophet.Offer{Destination: prophet.Name{ID: 9}}))
		}), badID, sendDR},
		"SEND_DR ErrDC":    {sendDR, steps(errorTLV(prophet.DictionaryConflict)), "closed(peer error)", sendDR},
		"SEND_DR ErrBadSI": {sendDR, steps(errorTLV(prophet.BadStringID)), "closed(peer error)", sendDR},
		"SEND_DR HelloAck": {sendDR, steps(helloACK), "", sendDR},
		"SEND_DR HelloAck with an error": {sendDR, steps(func(p *peer) {
			p.say(p.helloOf(prophet.ACK), prophet.TLV{Type: prophet.Error, Flags: 0x80})
		}), "closed(peer error)", sendDR},

		"REQUEST Timeout(info)":   {request, steps(receive(1), waiting(5*time.Second)), "response[2]", request},
		"REQUEST note 3":          {request, steps(waiting(20 * time.Second)), "response[1 2] response[1 2] response[1 2] closed(timed out)", request},
		"REQUEST NotLastBndlRcvd": {request, steps(later, receive(1), later), "", request},
		"REQUEST LastBndlRcvd":    {request, steps(receive(2), receive(1), waiting(14*time.Second)), "response[]", request},
		"REQUEST Timeout(next_exch)": {request, steps(receive(1), receive(2), func(p *peer) {
			p.wait(p.initiator.next.Sub(p.time()))
		}), "response[] RIBDi RIB", sendDR},
		"REQUEST HelloAck":       {request, steps(helloACK), "", request},
		"REQUEST ErrBadSI":       {request, steps(errorTLV(prophet.BadStringID)), "closed(peer error)", request},
		"REQUEST a later offer":  {request, steps(func(p *peer) { p.offer(0, 3) }), "response[3]", request},
		"REQUEST nothing new":    {request, steps(func(p *peer) { p.offer(0) }), "response[1]", request},
		"REQUEST a broken offer": {request, steps(func(p *peer) { p.offer(prophet.More, 3); p.wait(20 * time.Second) }), "closed(timed out)", request},
		"REQUEST overtaken":      {request, steps(receive(2), waiting(20*time.Second)), "response[1] response[1] response[1] response[]", request},
		"REQUEST discarded": {request, steps(func(p *peer) {
			p.Discarded(p.time(), idOf(1))
			p.Discarded(p.time(), idOf(2))
		}), "response[]", request},
		"REQUEST acknowledged": {request, steps(func(p *peer) {
			p.say(listOf(prophet.BundleOffer, 0, p.entries(prophet.Acknowledged, []uint64{1, 2})...))
		}), "response[]", request},
		"REQUEST link failure": {request, steps(func(p *peer) { p.LinkFailed(p.time(), "dtn://b/x") }), "closed(link failure)", request},
	} {
		t.Run(name, func(t *testing.T) {
			p := inInitiatorState(t, row.from, Agent{})
			for _, step := range row.steps {
				step(p)
			}
			if p.expect(row.want); p.initiator.state != row.to {
				t.Errorf("state %d, want %d", p.initiator.state, row.to)
			}
		})
	}
}

func steps(list ...func(*peer)) []func(*peer) { return list }

func TestCheckReceiving(t *testing.T) {
	receiving := true
	p := inInitiatorState(t, request, Agent{Receiving: func(peer string) bool { return receiving && peer == "dtn://b" }})
	p.wait(time.Minute)
	p.expect("")
	receiving = false
	p.wait(5 * time.Second)
	p.expect("response[1 2]")
}

func TestTheNextExchangeIsRandomAndWaitsForBundles(t *testing.T) {
	p := inInitiatorState(t, sendDR, Agent{})
	least, most := time.Hour, time.Duration(0)
	for range 60 {
		p.offer(0)
		pause := p.initiator.next.Sub(p.time())
		least, most = min(least, pause), max(most, pause)
		p.wait(pause)
		p.expect("response[] RIBDi RIB")
	}
	if least < 15*time.Second || least > 20*time.Second || most < 40*time.Second || most > 45*time.Second {
		t.Errorf("the pauses run from %v to %v, want about 15 s to 45 s", least, most)
	}
	p.offer(0)
	p.wait(p.initiator.next.Sub(p.time()) - time.Second)
	p.offer(0, 1)
	p.wait(2 * time.Second)
	p.expect("response[] response[1]")
	p.add(sample(1, far))
	p.expect("response[] RIBDi RIB")
}

func TestSelectForRequest(t *testing.T) {
	s := newStage(t, Agent{Seen: func(id BundleID) bool { return id.Sequence == 2 }, Room: func() uint64 { return 100 }}, rare)
	s.add(sample(1, far))
	must(t, s.Delivered(s.time(), sample(3, "dtn://a/app")))
	p := s.link("dtn://b")
	sized := func(sequence uint64, destination string, length uint64) prophet.Offer {
		e := p.entry(prophet.HasLength, sequence, destination)
		e.Length = length
		return e
	}
	fragment := func(sequence uint64, flags uint8) prophet.Offer {
		e := sized(sequence, far, 10)
		e.Flags, e.Offset = prophet.IsFragment|flags, 500
		return e
	}
	p.say(listOf(prophet.BundleOffer, 0,
		sized(1, far, 1), fragment(1, prophet.HasLength), sized(2, far, 1), sized(3, "dtn://a/app", 1), // held, held whole, seen, delivered
		sized(4, far, 70), sized(5, far, 40), fragment(6, 0), fragment(7, prophet.HasLength), // 5 has no room, and 6 no identity
		sized(8, "dtn://a/app", 1000)))
	p.expect("response[8 4 7]")
	if e := p.lastTLV().Offers[2]; e.Flags != prophet.Accepted|prophet.IsFragment|prophet.HasLength || e.Offset != 500 || e.Length != 10 {
		t.Errorf("the fragment is accepted as %+v", e)
	}
}

func TestABundleIsAskedOfOnePeerAtATime(t *testing.T) {
	s := newStage(t, Agent{}, rare)
	b, c := s.link("dtn://b"), s.link("dtn://c")
	b.offer(0, 1)
	c.offer(0, 1, 2)
	s.expect("response[1] response[2]")
	b.leave()
	c.offer(0, 1)
	s.expect("response[1]")
}

func TestSequentialStartPoints(t *testing.T) {
	const rib = "RIBDi RIB"
	for policy, want := range map[Exchange][4]string{
		Concurrent:    {"ACK established " + rib, "RIBDl offer[1]", "send[1]", ""},
		AfterRIB:      {"ACK established", rib + " RIBDl offer[1]", "send[1]", ""},
		AfterResponse: {"ACK established", "RIBDl offer[1]", "send[1] " + rib, ""},
		AfterBundles:  {"ACK established", "RIBDl offer[1]", "send[1]", rib},
	} {
		s := newStage(t, Agent{}, rare, "exchange="+string(policy))
		s.add(sample(1, far))
		p := inHelloState(s, synRcvd)
		for i, step := range steps(helloACK, func(p *peer) { p.sayRIB(likely) }, func(p *peer) { p.accept(0, 1) }, func(p *peer) { p.accept(0) }) {
			step(p)
			p.expect(want[i])
		}
		// The sender of the SYN starts at once under any policy.
		q := s.connect("dtn://c", Client)
		q.say(q.helloOf(prophet.SYNACK))
		q.expect("SYN " + opened)
	}
}
