package prophetrouter

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/synth"
)

// created is synth.Epoch as a creation time.
const created = 820638245

// A recorder is a capture that keeps up with virtual time.
type recorder struct {
	synth.Capture
	now time.Time
}

func (r *recorder) catchUp() {
	if n := len(r.Packets); n > 0 {
		last := r.Packets[n-1].Time
		if behind := r.now.Sub(last); behind > time.Millisecond {
			r.Wait(behind - 100*time.Microsecond)
		}
	}
}

func (r *recorder) send(conn *synth.Conn, side int, data []byte) {
	r.catchUp()
	conn.Send(side, data)
	conn.Ack(1 - side)
}

func configured(t testing.TB, eid string, settings ...string) Config {
	t.Helper()
	config := DefaultConfig()
	config.EID = eid
	for _, s := range settings {
		name, value, _ := strings.Cut(s, "=")
		must(t, config.Set(name, value))
	}
	return config
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A stage is the router dtn://a, with peers that a test plays. What the router
// sends passes through the checker when the test ends.
type stage struct {
	*Router
	t        *testing.T
	recorder recorder
	peers    []*peer
	log      []string
}

func newStage(t *testing.T, agent Agent, settings ...string) *stage {
	t.Helper()
	r, err := New(configured(t, "dtn://a", settings...), agent)
	must(t, err)
	s := &stage{Router: r, t: t, recorder: recorder{now: synth.Epoch}}
	t.Cleanup(func() {
		found := slices.DeleteFunc(checktest.Findings(s.recorder.Packets), func(f *rules.Finding) bool { return f.Peer.Addr().String() != "192.0.2.1" })
		if len(found) > 0 {
			t.Errorf("the checker blames the router:%s", checktest.Describe(found))
		}
	})
	return s
}

func (s *stage) time() time.Time { return s.recorder.now }

// A peer is the far end of a contact.
type peer struct {
	*stage
	*contact
	eid         string
	conn        *synth.Conn
	side        int
	transaction uint32
	names       map[uint64]string
	received    []prophet.Message
}

const peerInstance = 700

func (s *stage) connect(eid string, role Role) *peer {
	s.t.Helper()
	p := &peer{stage: s, eid: eid, side: 1 - int(role), names: map[uint64]string{uint64(role): "dtn://a", uint64(1 - role): eid}}
	n := len(s.peers)
	ends := [2]string{}
	ends[role], ends[p.side] = fmt.Sprintf("192.0.2.1:%d", 5000+n), fmt.Sprintf("192.0.2.%d:6000", 2+n)
	s.recorder.catchUp()
	p.conn, s.peers = s.recorder.Connect(ends[0], ends[1], 1000), append(s.peers, p)
	must(s.t, s.Open(s.time(), ContactID(n), role))
	p.contact = s.contacts.get(ContactID(n))
	s.drain()
	return p
}

// link returns an established contact in which the router is the client and has sent its RIB.
func (s *stage) link(eid string) *peer {
	p := s.connect(eid, Client)
	p.say(p.helloOf(prophet.SYNACK))
	s.log = nil
	return p
}

// meet returns a contact in which both directions have had their RIB, and the router's offer is in the log.
func (s *stage) meet(eid string, routes ...Route) *peer {
	p := s.link(eid)
	p.say(listOf(prophet.BundleOffer, 0))
	s.log = nil
	p.sayRIB(routes...)
	return p
}

// helloOf announces a long timer, so that a test need send no keep-alives.
func (p *peer) helloOf(f prophet.Function) prophet.TLV {
	return prophet.TLV{Type: prophet.Hello, Flags: uint8(f), Timer: 6000, EID: []byte(p.eid)}
}

func (p *peer) head() prophet.Header {
	p.transaction++
	return prophet.Header{Version: 2, Result: prophet.NoSuccessAck, SenderInstance: peerInstance, ReceiverInstance: p.hello.instance, Transaction: p.transaction}
}

func (p *peer) say(tlvs ...prophet.TLV) {
	h := p.head()
	if tlvs[0].Type == prophet.Hello && tlvs[0].Function(2) == prophet.SYN && !p.established() {
		h.ReceiverInstance = 0
	}
	p.sayAs(h, tlvs...)
}

func (p *peer) sayAs(h prophet.Header, tlvs ...prophet.TLV) {
	p.sayBytes((&prophet.Message{Header: h, TLVs: tlvs}).Append(nil))
}

func (p *peer) sayBytes(data []byte) {
	if !p.closed {
		p.recorder.send(p.conn, p.side, data)
	}
	p.Receive(p.time(), p.id, data)
	p.drain()
}

// name returns the string ID of an endpoint, which it defines first if need be.
func (p *peer) name(eid string, flags uint8) prophet.Name {
	for id, known := range p.names {
		if known == eid {
			return prophet.Name{ID: id}
		}
	}
	id := uint64(100 + 2*len(p.names) + p.side)
	p.names[id] = eid
	p.say(definition(flags, id, eid))
	return prophet.Name{ID: id}
}

func definition(flags uint8, id uint64, eid string) prophet.TLV {
	return prophet.TLV{Type: prophet.RIBDictionary, Flags: flags, Names: []prophet.Name{{ID: id, EID: []byte(eid)}}}
}

func (p *peer) ribOf(flags uint8, routes ...Route) prophet.TLV {
	t := prophet.TLV{Type: prophet.RIB, Flags: flags}
	for _, r := range routes {
		t.Routes = append(t.Routes, prophet.Route{Name: p.name(r.Destination, 0), P: quantise(r.P)})
	}
	return t
}

func (p *peer) sayRIB(routes ...Route) { p.say(p.ribOf(0, routes...)) }

// entry is the bundle that sample makes.
func (p *peer) entry(flags uint8, sequence uint64, destination string) prophet.Offer {
	return prophet.Offer{
		Flags: flags, Source: p.name("dtn://s/app", prophet.SentByListener), Destination: p.name(destination, prophet.SentByListener),
		Time: created, Sequence: sequence,
	}
}

func listOf(kind prophet.Type, flags uint8, entries ...prophet.Offer) prophet.TLV {
	return prophet.TLV{Type: kind, Flags: flags, Offers: entries}
}

// offer and accept are about bundles for dtn://d/app.
func (p *peer) offer(flags uint8, sequences ...uint64) {
	p.say(listOf(prophet.BundleOffer, flags, p.entries(0, sequences)...))
}

func (p *peer) accept(flags uint8, sequences ...uint64) {
	p.say(listOf(prophet.BundleResponse, flags, p.entries(prophet.Accepted, sequences)...))
}

func (p *peer) entries(flags uint8, sequences []uint64) (entries []prophet.Offer) {
	for _, n := range sequences {
		entries = append(entries, p.entry(flags, n, far))
	}
	return entries
}

const far = "dtn://d/app"

func idOf(sequence uint64) BundleID {
	return BundleID{Source: "dtn://s/app", Time: created, Sequence: sequence}
}

func sample(sequence uint64, destination string) Bundle {
	return Bundle{ID: idOf(sequence), Destination: destination, Size: 100, PayloadLength: 60, Expires: synth.Epoch.Add(time.Hour)}
}

func (s *stage) add(bundles ...Bundle) {
	s.t.Helper()
	for _, b := range bundles {
		must(s.t, s.Add(s.time(), b))
	}
	s.drain()
}

func (s *stage) wait(d time.Duration) {
	end := s.time().Add(d)
	for s.drain(); due(s.Deadline(), end); s.drain() {
		s.recorder.now = s.Deadline()
		s.Advance(s.time())
	}
	s.recorder.now = end
}

func (p *peer) leave() {
	p.Close(p.time(), p.id)
	p.recorder.catchUp()
	p.conn.Close()
}

func (s *stage) drain() {
	for _, event := range s.Events() {
		switch e := event.(type) {
		case Write:
			s.peers[e.Contact].take(e.Data)
		case Established:
			s.log = append(s.log, "established")
		case Send:
			s.log = append(s.log, "send"+sequences(e.Bundles))
		case Drop:
			s.log = append(s.log, "drop"+sequences([]BundleID{e.Bundle}))
		case Closed:
			s.recorder.catchUp()
			s.peers[e.Contact].conn.Close()
			s.log = append(s.log, "closed("+string(e.Reason)+")")
		case LimitReached:
			s.log = append(s.log, e.Setting)
		}
	}
}

func sequences(ids []BundleID) string {
	var list []uint64
	for _, id := range ids {
		list = append(list, id.Sequence)
	}
	return fmt.Sprint(list)
}

// take logs each TLV as a word, with + for the more flag and the sequence numbers of its bundles.
func (p *peer) take(data []byte) {
	p.recorder.send(p.conn, 1-p.side, data)
	for c := wire.NewCursor(data); c.Len() > 0; {
		var m prophet.Message
		must(p.t, m.Decode(c, 2, nil))
		if p.received = append(p.received, m); m.Result != prophet.NoSuccessAck {
			p.log = append(p.log, fmt.Sprintf("%s(%d)", m.Result, m.Code))
		}
		for _, t := range m.TLVs {
			for _, n := range t.Names {
				p.names[n.ID] = string(n.EID)
			}
			p.log = append(p.log, word(&t))
		}
	}
}

func word(t *prophet.TLV) string {
	more := strings.Repeat("+", int(t.Flags&prophet.More))
	switch t.Type {
	case prophet.Hello:
		return t.Function(2).String()
	case prophet.Error:
		return fmt.Sprintf("error(%s %d)", prophet.ErrorCode(t.Flags), t.ID)
	case prophet.RIBDictionary:
		return []string{"RIBDi", "RIBDl"}[t.Flags]
	case prophet.RIB:
		return "RIB" + more
	}
	var entries []string
	for _, e := range t.Offers {
		entries = append(entries, strings.Repeat("ack", int(e.Flags>>7))+fmt.Sprint(e.Sequence))
	}
	return strings.ToLower(strings.TrimPrefix(t.Type.String(), "BUNDLE_")) + more + fmt.Sprint(entries)
}

func (p *peer) lastTLV() prophet.TLV { return p.received[len(p.received)-1].TLVs[0] }

// expect compares the log with a text, and clears it.
func (s *stage) expect(want string) {
	s.t.Helper()
	s.drain()
	if got := strings.Join(s.log, " "); got != want {
		s.t.Fatalf("after %v\n got: %s\nwant: %s", s.time().Sub(synth.Epoch), got, want)
	}
	s.log = nil
}
