package prophetrouter

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/internal/synth"
)

// "Build RIB Entries" may give nothing in a later exchange, if nothing has changed (§5.3.4.2).
func TestAnEmptyRIBChangesNothing(t *testing.T) {
	p := inListenerState(t, waitMore)
	p.sayRIB()
	p.accept(0)
	p.add(sample(4, far))
	p.expect("offer[1 2 3] offer[4]")
	p.sayRIB(Route{"dtn://a", 0.5})
	p.expect("offer[]")
}

// The table of the state REQUEST has no row for an offer.
func TestAPeerThatTakesNoOfferBetweenExchanges(t *testing.T) {
	p := inListenerState(t, waitMore)
	must(t, p.Delivered(p.time(), sample(1, far)))
	p.add(sample(4, far))
	p.wait(45 * time.Second)
	p.expect("drop[1]" + strings.Repeat(" offer[ack1]", 4))
	p.sayRIB(likely)
	p.expect("offer[ack1 2 3 4]")
}

func TestAnEmptyOfferStartsAPostponedInitiator(t *testing.T) {
	s := newStage(t, Agent{}, rare, "exchange=after-bundles")
	s.add(sample(1, far))
	p := inHelloState(s, synRcvd)
	helloACK(p)
	p.sayRIB(likely)
	p.accept(0, 1)
	s.log = nil
	p.offer(0) // "All Requests Done", as §5.3.4.2 words it
	s.expect("RIBDi RIB")
}

func TestAnACKOvertakesNoRequest(t *testing.T) {
	p := inInitiatorState(t, request, Agent{Receiving: func(string) bool { return true }})
	p.wait(time.Minute)
	p.acknowledge(2)
	p.expect("response[1]")
}

func TestWhatAPeerAwaitsIsEvictedLast(t *testing.T) {
	for _, policy := range []string{"fifo", "shli"} {
		s := newStage(t, Agent{}, rare, "queueing="+policy)
		s.add(sample(1, far), sample(2, far), sample(3, "dtn://x/app"))
		expect := func(want string) {
			t.Helper()
			if ids, _ := s.Evict(s.time(), 300); sequences(ids) != want {
				t.Errorf("%s evicts %s, want %s", policy, sequences(ids), want)
			}
		}
		p := s.meet("dtn://b", likely)
		expect("[3 1 2]")
		p.accept(0, 1)
		expect("[2 3 1]")
		s.Transferred(s.time(), p.eid, idOf(1), true)
		expect("[1 2 3]")
	}
}

func TestNoACKOutlivesABundleThatWasHere(t *testing.T) {
	s := newStage(t, Agent{}, rare)
	tell := func(sequences ...uint64) {
		p := s.link("dtn://b")
		p.acknowledge(sequences...)
		p.leave()
	}
	s.add(sample(1, far), sample(2, far), sample(3, far))
	s.Remove(s.time(), idOf(1)) // evicted
	tell(1, 2, 4)
	s.add(sample(4, far)) // after its ACK
	must(t, s.Delivered(s.time(), sample(5, far)))
	s.visit("dtn://c")
	s.expectOffer("[ack1 ack2 ack5 ack4]")

	s.wait(time.Hour)
	s.Remove(s.time(), idOf(3)) // expired
	tell(1, 2, 3, 4, 5, 6)
	s.visit("dtn://c")
	s.expectOffer("[ack6]")
}

func TestMadeUpFragmentsDisplaceNoACK(t *testing.T) {
	s := newStage(t, Agent{}, rare, "max-acks=2")
	must(t, s.Delivered(s.time(), sample(1, "dtn://a/app")))
	s.add(sample(2, far))
	p := s.link("dtn://b")
	for offset := range uint64(3) {
		e := p.entry(prophet.Acknowledged|prophet.IsFragment|prophet.HasLength, 2, far)
		e.Offset, e.Length = offset, 1
		p.say(listOf(prophet.BundleOffer, 0, e))
	}
	s.meet("dtn://c")
	s.expectOffer("[ack1 ack2]")
}

func TestAGatewayAsksForNothingThatItWouldDrop(t *testing.T) {
	s := newStage(t, Agent{}, rare)
	must(t, s.Import(s.time(), far, 1))
	p := s.link("dtn://b")
	p.acknowledge(1)
	p.offer(0, 1, 2)
	s.expect("response[] response[2]")
}

func TestOfferingABundleAgainAndAgainBlocksNoOtherPeer(t *testing.T) {
	s := newStage(t, Agent{}, rare)
	honest := s.link("dtn://c")
	for _, want := range []string{"response[]", "response[1]"} {
		p := s.link("dtn://b")
		p.offer(0, 1)
		honest.offer(0, 1)
		s.expect("response[1] " + want)
		p.leave()
	}
}

func TestARIBDisplacesNoNodeThatWasMet(t *testing.T) {
	s := newStage(t, Agent{}, rare, "max-destinations=3")
	s.visit("dtn://d")
	s.wait(2 * time.Hour)
	s.visit("dtn://b", Route{"dtn://x", 1}, Route{"dtn://y", 1}, Route{"dtn://z", 1})
	if s.Predictability(s.time(), far) == 0 {
		t.Errorf("the table is %v", s.Export(s.time()))
	}
}

func TestForgedACKsLeaveRoomInOtherDictionaries(t *testing.T) {
	s := newStage(t, Agent{}, rare, "max-dictionary=4096")
	honest := s.meet("dtn://c")
	honest.accept(0)
	forger := s.link("dtn://b")
	for n := range uint64(60) {
		forger.say(listOf(prophet.BundleOffer, 0, forger.entry(prophet.Acknowledged, n, fmt.Sprintf("dtn://%020d", n))))
		honest.accept(0)
	}
	forger.leave()
	const route, delivered = "dtn://a-new-destination-of-some-length", "dtn://a/an-application-with-a-long-name"
	must(t, s.Import(s.time(), route, 1))
	must(t, s.Delivered(s.time(), sample(100, delivered)))
	s.drain()
	honest.accept(0)
	s.wait(honest.initiator.next.Sub(s.time()))
	for _, name := range []string{route, delivered} {
		if _, named := honest.dictionary.ids[name]; !named {
			t.Errorf("the peer is not told of %s", name)
		}
	}
}

func TestOneHostsBeaconsKeepNoOtherOut(t *testing.T) {
	discovery := func(eid string) *Discovery {
		d, err := NewDiscovery(synth.Epoch, configured(t, eid, "beacon=true", "max-contacts=4"), netip.MustParseAddrPort("0.0.0.0:4557"))
		must(t, err)
		return d
	}
	d, greedy, other := discovery("dtn://a"), netip.MustParseAddr("192.0.2.2"), netip.MustParseAddr("192.0.2.3")
	var refused []int
	for n, from := range []netip.Addr{greedy, greedy, greedy, greedy, greedy, other, greedy, other, other} {
		if d.Receive(synth.Epoch, from, discovery(fmt.Sprint("dtn://", n)).encodeBeacon()) != nil {
			refused = append(refused, n)
		}
	}
	if events := d.Events(); !slices.Equal(refused, []int{4, 6, 8}) || len(events) != 8 || len(d.active) != 4 {
		t.Errorf("beacons %v are refused, with the events %+v", refused, events)
	}
}
