package craft

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
)

// A bundle that follows segments is their data, and a PRoPHET message of version 1
// that follows a bundle is its payload. This file puts each into its carrier, and
// keeps right the lengths that other messages give for a transfer.

const prophetService = "/prophet"

// A flow is what has gone one way so far.
type flow struct {
	previous  *message
	transfer  *transfer
	nextID    uint64
	nextHSEQ  uint8
	lost      bool                // a message came whose end decode could not tell
	announced *tcpclCodec         // a LENGTH that waits for its transfer
	unacked   map[receipt][]place // by what an acknowledgement would say
}

type receipt struct{ id, length uint64 }

type place struct {
	transfer *transfer
	segment  int
}

type transfer struct {
	segments []*message
	bundles  []*message
	id       uint64
	ended    bool
	declared uint64   // the sum of the lengths in the records
	ends     []uint64 // of the segments, once their data is settled
}

func (b *builder) flow(r route) *flow {
	if b.flows[r] == nil {
		b.flows[r] = &flow{unacked: map[receipt][]place{}}
	}
	return b.flows[r]
}

func (r *record) carriesPRoPHET() bool { return r.top.peek("prophet").given() }

func (m *message) findCarrier() {
	first := m.records[0]
	f := m.flow(first.route)
	previous := f.previous
	f.previous = m
	switch t := f.transfer; {
	case first.proto == dissect.Bundle && t != nil && (len(t.bundles) == 0 || previous.carried):
		t.bundles, m.carried, m.carrier = append(t.bundles, m), true, t.segments[0]
	case first.proto == dissect.Bundle && f.lost && m.sealed && !first.src.IsValid():
		m.carried, m.adrift = true, true
	case first.proto == dissect.TCPCL:
		f.lost = f.lost || first.kind.string("") == "UNKNOWN" || first.top.peek("error").given()
	case m.format == dissect.FormatPRoPHETv1 && previous != nil && previous.records[0].proto == dissect.Bundle:
		if first.inner || strings.HasSuffix(previous.records[0].body.peek("destination").string(""), prophetService) {
			previous.inner, m.carried, m.carrier = m, true, previous
		}
	}
}

// follow reads the keys that place a message in a transfer.
func (m *message) follow(r *record, c *tcpclCodec) {
	o, f, peer := r.body, m.flow(r.route), m.flow(r.reverse())
	id := node{rec: r}
	if c.Version == 4 && (c.Type == tcpcl.Segment || c.Type == tcpcl.Ack || c.Type == tcpcl.Refuse) {
		id = o.key("transfer_id")
	}
	if c.TransferID = id.uint64(0); !id.given() && peer.transfer != nil && c.Type != tcpcl.Segment {
		c.TransferID = peer.transfer.id
	}
	switch c.Type {
	case tcpcl.Contact:
		*f = flow{previous: m, unacked: map[receipt][]place{}}
	case tcpcl.Segment:
		c.Data = o.key("data").hex()
		length := o.key("length")
		c.transfer = f.addSegment(m, c.Flags, id, length.uint64(uint64(len(c.Data))))
		c.TransferID = c.transfer.id
		m.checks = append(m.checks, func() { computed(length, len(c.Data), "length") })
	case tcpcl.Length:
		c.Length, c.follows, f.announced = o.key("length").uint64(0), !o.peek("length").given(), c
	case tcpcl.Ack:
		length := o.key("length")
		c.Length = length.uint64(0)
		key := receipt{c.TransferID, c.Length}
		if waiting := peer.unacked[key]; length.given() && len(waiting) > 0 {
			c.transfer, c.segment, c.follows, peer.unacked[key] = waiting[0].transfer, waiting[0].segment, true, waiting[1:]
		} else if t := peer.transfer; !length.given() && t != nil {
			c.transfer, c.segment, c.follows = t, len(t.segments)-1, true
			if last, ok := t.segments[c.segment].codec.(*tcpclCodec); ok && c.Version == 4 && !givesFlags(o) {
				c.Flags = last.Flags
			}
		}
	}
}

func (f *flow) addSegment(m *message, flags tcpcl.Flags, id node, length uint64) *transfer {
	t := f.transfer
	if t == nil || t.ended || flags&tcpcl.Start != 0 || id.uint64(t.id) != t.id {
		t = &transfer{}
		if m.format == dissect.FormatTCPCL4 {
			t.id = id.uint64(f.nextID)
		}
		if f.transfer, f.nextID = t, t.id+1; f.announced != nil {
			f.announced.transfer, f.announced = t, nil
		}
	}
	t.ended, t.declared = flags&tcpcl.End != 0, t.declared+length
	if m.records[0].body.peek("length").given() {
		key := receipt{t.id, t.declared}
		f.unacked[key] = append(f.unacked[key], place{t, len(t.segments)})
	}
	t.segments, m.transfer = append(t.segments, m), t
	return t
}

// followVerbatim keeps a segment that is given as bytes in its transfer.
func (m *message) followVerbatim() {
	r := m.records[0]
	if start := r.body.peek("start"); r.proto == dissect.TCPCL && strings.HasSuffix(r.kind.string(""), "_SEGMENT") && start.given() {
		flags := bit(start, uint64(tcpcl.Start)).bits | bit(r.body.peek("end"), uint64(tcpcl.End)).bits
		m.flow(r.route).addSegment(m, tcpcl.Flags(flags), r.body.peek("transfer_id"), r.body.peek("length").uint64(0))
	}
}

// load settles what the message carries, or says about what others carry.
func (m *message) load() {
	if t := m.transfer; t != nil && t.ends == nil {
		t.settle()
	}
	switch c := m.codec.(type) {
	case *bundleCodec:
		m.loadPayload(c)
	case *tcpclCodec:
		if c.transfer != nil {
			c.loadLengths()
		}
	case nil:
		if m.inner != nil && m.inner.changed {
			m.inner.records[0].top.fail("the bundle that carries this message is not built from its keys, so the edit would be lost")
		}
	}
}

func (m *message) loadPayload(c *bundleCodec) {
	payload := c.Payload()
	switch {
	case payload == nil:
	case m.inner != nil && prefersContent([]node{c.payload}, payload.Data, []*message{m.inner}):
		m.changed = m.changed || m.inner.changed
		payload.Data = m.inner.bytes
	case c.missing.given():
		payload.Data = m.absent(c.missing, "the payload")
	case !c.payload.given() && c.Has(bundle.Fragment):
		payload.Data = []byte{0} // a fragment must not be empty
	}
}

// prefersContent decides between the keys that give a carrier's data, and the
// messages that are that data.
func prefersContent(keys []node, data []byte, content []*message) bool {
	changed := slices.IndexFunc(content, func(m *message) bool { return m.changed })
	edited := slices.IndexFunc(keys, func(n node) bool { return n.given() && !n.unedited() })
	if changed < 0 && !slices.ContainsFunc(keys, func(n node) bool { return !n.given() }) {
		return false
	}
	for _, m := range content {
		if m.doubt != nil {
			m.fail(m.doubt)
		}
	}
	if edited >= 0 && changed >= 0 && !bytes.Equal(data, join(content)) {
		disagree(keys[edited], content[changed].records[0].body.node)
	}
	return true
}

func join(messages []*message) (data []byte) {
	for _, m := range messages {
		data = append(data, m.bytes...)
	}
	return data
}

// settle gives each segment its data. New content is cut where the old was, and
// the last segment takes the difference.
func (t *transfer) settle() {
	var keys []node
	var data []byte
	codecs := make([]*tcpclCodec, len(t.segments))
	for i, m := range t.segments {
		key := m.records[0].wire.peek("verbatim")
		if codecs[i], _ = m.codec.(*tcpclCodec); codecs[i] != nil {
			key, data = m.records[0].body.peek("data"), append(data, codecs[i].Data...)
		}
		keys = append(keys, key)
	}
	recut := len(t.bundles) > 0 && prefersContent(keys, data, t.bundles)
	if data = join(t.bundles); !recut && t.isBlank() {
		recut, data = true, t.segments[0].defaultBundle()
	}
	end := uint64(0)
	for i, m := range t.segments {
		c, length := codecs[i], m.records[0].body.peek("length")
		switch {
		case c == nil && recut:
			m.records[0].top.fail("this segment is not built from its keys, so the edit to its bundle would be lost")
		case c == nil:
			end += length.uint64(0)
		case recut:
			n := length.uint64(uint64(len(data) / (len(t.segments) - i)))
			if n > uint64(len(data)) || i == len(t.segments)-1 {
				n = uint64(len(data))
			}
			c.Data, data, m.changed = data[:n], data[n:], m.changed || !bytes.Equal(c.Data, data[:n])
		case c.Data == nil:
			c.Data = m.absent(length, "the segment's data")
		}
		if c != nil {
			end += uint64(len(c.Data))
		}
		t.ends = append(t.ends, end)
	}
}

// loadLengths keeps a length right that was right in the records.
func (c *tcpclCodec) loadLengths() {
	t := c.transfer
	if t.ends == nil {
		t.settle()
	}
	total := t.ends[len(t.ends)-1]
	switch announced, ok := c.TransferLength(); {
	case c.Type == tcpcl.Ack:
		c.Length = t.ends[c.segment]
	case c.Type == tcpcl.Length && (c.follows || c.Length == t.declared):
		c.Length = total
	case ok && (c.follows || announced == t.declared):
		i := slices.IndexFunc(c.Extensions, func(e tcpcl.Extension) bool { return e.Type == tcpcl.TransferLengthType && len(e.Value) == 8 })
		binary.BigEndian.PutUint64(c.Extensions[i].Value, total)
	}
}

// isBlank reports whether the records say nothing of what the transfer holds.
func (t *transfer) isBlank() bool {
	return len(t.bundles) == 0 && !slices.ContainsFunc(t.segments, func(m *message) bool {
		return m.codec == nil || m.records[0].body.peek("data").given() || m.records[0].body.peek("length").given()
	})
}

// defaultBundle returns one of the version that goes with a segment's.
func (m *message) defaultBundle() []byte {
	input := `{"bundle":{"version":7}}`
	if m.format == dissect.FormatTCPCL3 {
		input = `{"bundle":{"version":6}}`
	}
	values, _ := parse([]byte(input))
	b := newBuilder(Options{Now: m.Now})
	b.sequence = m.sequence
	m.sequence++
	return b.build(values).Messages[0].Bytes
}
