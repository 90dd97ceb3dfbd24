package prophetrouter

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/internal/testenv"
)

// quiet keeps the exchange's own timers out of a test of Hellos.
const quiet = "info-timer=1h"

const opened = "ACK established RIBDi RIB"

func inHelloState(s *stage, state helloState) *peer {
	var p *peer
	switch state {
	case synSent:
		p = s.connect("dtn://b", Client)
	case synRcvd:
		p = s.connect("dtn://b", Server)
		p.say(p.helloOf(prophet.SYN))
	default:
		p = s.link("dtn://b")
	}
	s.log = nil
	return p
}

func TestHelloTables(t *testing.T) {
	const notB, notC = 1, 2
	for name, row := range map[string]struct {
		from     helloState
		function prophet.Function
		wrong    int
		want     string
		to       helloState
	}{
		"SYNSENT SYNACK C":  {synSent, prophet.SYNACK, 0, opened, estab},
		"SYNSENT SYNACK !C": {synSent, prophet.SYNACK, notC, "RSTACK", synSent},
		"SYNSENT SYN":       {synSent, prophet.SYN, 0, "SYNACK", synRcvd},
		"SYNSENT ACK":       {synSent, prophet.ACK, 0, "RSTACK", synSent},
		"SYNSENT RSTACK":    {synSent, prophet.RSTACK, 0, "", synSent},
		"SYNRCVD SYNACK C":  {synRcvd, prophet.SYNACK, 0, opened, estab},
		"SYNRCVD SYNACK !C": {synRcvd, prophet.SYNACK, notC, "RSTACK", synRcvd},
		"SYNRCVD SYN":       {synRcvd, prophet.SYN, notB, "SYNACK", synRcvd},
		"SYNRCVD ACK B C":   {synRcvd, prophet.ACK, 0, opened, estab},
		"SYNRCVD ACK !B":    {synRcvd, prophet.ACK, notB, "RSTACK", synRcvd},
		"SYNRCVD ACK !C":    {synRcvd, prophet.ACK, notC, "RSTACK", synRcvd},
		"SYNRCVD RSTACK":    {synRcvd, prophet.RSTACK, 0, "closed(reset)", synRcvd},
		"ESTAB SYN":         {estab, prophet.SYN, 0, "ACK", estab},
		"ESTAB SYNACK":      {estab, prophet.SYNACK, 0, "ACK", estab},
		"ESTAB ACK B C":     {estab, prophet.ACK, 0, "", estab},
		"ESTAB ACK !B":      {estab, prophet.ACK, notB, "RSTACK", estab},
		"ESTAB ACK !C":      {estab, prophet.ACK, notC, "RSTACK", estab},
		"ESTAB RSTACK":      {estab, prophet.RSTACK, 0, "closed(reset)", estab},
		"ESTAB RSTACK !A":   {estab, prophet.RSTACK, notB, "", estab},
		"ESTAB RSTACK !C":   {estab, prophet.RSTACK, notC, "", estab},
		"ESTAB function 0":  {estab, 0, 0, "closed(protocol error)", estab},
		"ESTAB function 5":  {estab, 5, 0, "closed(protocol error)", estab},
	} {
		t.Run(name, func(t *testing.T) {
			p := inHelloState(newStage(t, Agent{}), row.from)
			h := p.head()
			switch row.wrong {
			case notB:
				h.SenderInstance++
			case notC:
				h.ReceiverInstance++
			}
			p.sayAs(h, p.helloOf(row.function))
			if p.expect(row.want); p.hello.state != row.to {
				t.Errorf("state %d, want %d", p.hello.state, row.to)
			}
			if m := p.received[len(p.received)-1]; row.want == "RSTACK" && (m.SenderInstance != h.ReceiverInstance || m.ReceiverInstance != h.SenderInstance) {
				t.Errorf("%+v does not mirror %+v", m.Header, h)
			}
		})
	}
}

func TestHelloTimer(t *testing.T) {
	for state, want := range map[helloState]string{synSent: "SYN", synRcvd: "SYNACK", estab: "ACK"} {
		p := inHelloState(newStage(t, Agent{}, quiet), state)
		p.wait(4749 * time.Millisecond)
		p.expect("")
		p.wait(502 * time.Millisecond)
		if p.expect(want); state != estab {
			p.wait(15 * time.Second)
			if last := p.log[len(p.log)-1]; last != "closed(timed out)" || !p.Deadline().IsZero() {
				t.Errorf("an unfinished Hello procedure ends with %s, and the deadline %v", last, p.Deadline())
			}
		}
	}
}

func TestEarlyTLVsAreDiscarded(t *testing.T) {
	for state, want := range map[helloState]string{synSent: "SYN", synRcvd: "SYNACK"} {
		p := inHelloState(newStage(t, Agent{}), state)
		for range 5 {
			p.sayRIB()
		}
		p.expect(want) // note 1 allows two in all
	}
}

func TestOneFurtherACKInAnInterval(t *testing.T) {
	p := newStage(t, Agent{}, quiet).link("dtn://b")
	for range 2 {
		for range 5 {
			p.say(p.helloOf(prophet.SYN))
		}
		p.expect("ACK")
		p.wait(5300 * time.Millisecond)
		p.expect("ACK")
	}
}

func TestKeepaliveBySYN(t *testing.T) {
	p := newStage(t, Agent{}, quiet, "keepalive=syn").link("dtn://b")
	p.wait(5300 * time.Millisecond)
	p.expect("SYN")
	p.say(p.helloOf(prophet.ACK))
	p.say(p.helloOf(prophet.ACK))
	p.expect("ACK") // note 3
	p.wait(4 * time.Second)
	p.say(p.helloOf(prophet.SYN))
	p.wait(4 * time.Second)
	p.expect("ACK") // the SYN has restarted the timer
}

func TestHelloDeadGoesByThePeersTimer(t *testing.T) {
	for timer, want := range map[uint64]time.Duration{10: 4 * time.Second, 0: 20 * time.Second, 1 << 63: 4 * time.Minute} {
		p := newStage(t, Agent{}, quiet, "max-peer-interval=1m").connect("dtn://b", Client)
		for _, function := range []prophet.Function{prophet.SYNACK, prophet.ACK} {
			p.say(prophet.TLV{Type: prophet.Hello, Flags: uint8(function), Timer: timer, EID: []byte("dtn://b")})
			if p.wait(want - time.Millisecond); p.closed {
				t.Fatalf("timer %d: closed early", timer)
			}
		}
		if p.wait(time.Millisecond); !slices.Contains(p.log, "closed(timed out)") {
			t.Errorf("timer %d: still open after %v", timer, want)
		}
	}
}

func TestStringIDZeroIsTheSenderOfTheSYN(t *testing.T) {
	for name, c := range map[string]struct {
		role  Role
		wait  time.Duration
		steps []prophet.Function
		own   uint64
	}{
		"client":            {Client, 0, []prophet.Function{prophet.SYNACK}, 0},
		"server":            {Server, 0, []prophet.Function{prophet.SYN, prophet.ACK}, 1},
		"a silent client":   {Server, 6 * time.Second, []prophet.Function{prophet.SYNACK}, 0},
		"crossed, a client": {Client, 0, []prophet.Function{prophet.SYN, prophet.SYNACK}, 0},
		"crossed, a server": {Server, 6 * time.Second, []prophet.Function{prophet.SYN, prophet.SYNACK}, 1},
	} {
		s := newStage(t, Agent{})
		must(t, s.Import(s.time(), "dtn://x", 0.5))
		p := s.connect("dtn://b", c.role)
		p.wait(c.wait)
		for _, f := range c.steps {
			p.say(p.helloOf(f))
		}
		if got := p.lastTLV().Routes[0].ID; p.dictionary.names[c.own] != "dtn://a" || got != c.own+2 {
			t.Errorf("%s: the dictionary is %v, and the first new ID %d", name, p.dictionary.names, got)
		}
	}
}

func TestPeersThatAreTurnedAway(t *testing.T) {
	agent := Agent{Admit: func(_ ContactID, peer string) bool { return peer != "dtn://banned" }}
	for eid, want := range map[string]string{
		"dtn://a/other": "ACK closed(declined)", "dtn://banned": "ACK closed(declined)",
		"": "ACK closed(protocol error)", "dtn:none": "closed(protocol error)", "dtn://b\x00": "closed(protocol error)",
	} {
		p := newStage(t, agent).connect(eid, Client)
		p.say(p.helloOf(prophet.SYNACK))
		p.expect("SYN " + want)
	}
	p := newStage(t, agent).connect("dtn://b", Server)
	h := p.head()
	h.SenderInstance = 0
	p.sayAs(h, p.helloOf(prophet.SYN))
	p.expect("closed(protocol error)")
}

func TestALaterHelloMayOmitTheName(t *testing.T) {
	p := inHelloState(newStage(t, Agent{}), synRcvd)
	p.eid = ""
	p.say(p.helloOf(prophet.ACK))
	p.expect(opened)
	if id, ok := p.Contact("dtn://b/app"); !ok || id != p.id {
		t.Errorf("the contact is %d, %v", id, ok)
	}
}

// recorded returns the PRoPHET messages that each side sent in a sample capture.
func recorded(t *testing.T, name string) (sides [2][][]byte) {
	t.Helper()
	source, err := capture.Open(testenv.Root(t) + "/pcaps/" + name)
	must(t, err)
	defer source.Close()
	var last []byte
	for r, err := range dissect.Records(source, dissect.Options{}) {
		must(t, err)
		if r.PRoPHET == nil {
			continue
		}
		if !slices.Equal(last, r.Header) {
			last = slices.Clone(r.Header)
			sides[r.Side] = append(sides[r.Side], slices.Clone(last))
		}
		m := &sides[r.Side][len(sides[r.Side])-1]
		*m = append(*m, r.Body.Prefix()...)
	}
	return sides
}

func TestVersion1IsDeclined(t *testing.T) {
	sides := recorded(t, "dtn2-tcpcl3-prophet-v1.pcap")
	messages := slices.Concat(sides[0], sides[1])
	if len(messages) == 0 {
		t.Fatal("the capture has no messages")
	}
	// This one has its version where §5.4 puts it.
	for _, m := range append(messages[:min(len(messages), 20)], []byte{0x00, 0x10, 0x01, 0x00}) {
		p := newStage(t, Agent{}).connect("dtn://b", Server)
		p.sayBytes(m)
		p.expect("closed(version 1)")
	}
}

// The router takes the place of the server in a capture that was made apart from this code.
func TestTheSampleExchange(t *testing.T) {
	s := newStage(t, Agent{})
	s.instance = 53422 - 1
	must(t, s.Import(s.time(), "dtn://eeacrt", 0.75))
	for _, b := range []Bundle{sample(447, "dtn://egvbts"), sample(501, "dtn://nce"), sample(502, "dtn://unknown")} {
		b.ID.Source, b.ID.Time = "dtn://kce", 851115195
		b.ID.Fragment, b.ID.Offset, b.ID.Length = b.ID.Sequence == 501, 4096, 1000
		s.add(b)
	}
	p := s.connect("dtn://ntbc", Server)
	for _, m := range recorded(t, "spec-prophet-exchange.pcap")[0] {
		p.sayBytes(m)
	}
	p.expect("SYNACK ACK established RIBDi RIB RIBDl offer[447 501] send[501]")
	if got := s.Predictability(s.time(), "dtn://aaf"); math.Abs(got-0.5*0.665*0.9) > 0.001 || p.listener.state != waitMore {
		t.Errorf("the second RIB TLV gives %v, and the Listener is in state %d", got, p.listener.state)
	}
}
