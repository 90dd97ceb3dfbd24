package prophetlink

import (
	"bytes"
	"fmt"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/internal/flow"
	"github.com/dtnscope/dtnscope/dissect/prophet"
)

const (
	serviceV1 = "/prophet"
	offerV1   = 0xa2

	// maxPairs bounds the pairs of routers that are remembered. Each exchange
	// sends its dictionaries anew, so forgetting them costs one at most.
	maxPairs = 4096
)

// A pair is the vocabulary of version 1, as DTN2 uses it. The router whose
// endpoint ID sorts first has string ID 0. Each router has a dictionary of its
// own, which each of its dictionary TLVs replaces.
type pair struct {
	limits       *flow.Limits
	routers      [2]string
	dictionaries [2]dictionary
	sender       int // of the message being read
}

// lookup gives an offer the dictionary of its receiver, in whose terms it is made.
func (p *pair) lookup(_ flow.Side, code byte) prophet.Dictionary {
	owner := p.sender
	if code == offerV1 {
		owner ^= 1
	}
	return p.dictionaries[owner].names
}

func (p *pair) learn(_ flow.Side, item *Item) flow.Limit {
	if item.TLV.Type != prophet.RIBDictionary {
		return ""
	}
	return p.restart(p.sender).defineAll(p.limits, item.TLV.Names)
}

func (p *pair) restart(owner int) *dictionary {
	d := &p.dictionaries[owner]
	d.reset(p.limits)
	for id, router := range p.routers {
		d.define(p.limits, uint64(id), []byte(router))
	}
	return d
}

// InBundle reads the version 1 message that a bundle carries, if it has one.
func (s *Shared) InBundle(sink Sink, side flow.Side, at flow.Stamp, b *bundle.Bundle) {
	if !bytes.HasSuffix(b.Destination.SSP, []byte(serviceV1)) || b.Has(bundle.Administrative) || b.FragmentOffset != 0 {
		return
	}
	payload := b.Payload()
	if payload == nil {
		return
	}
	item := s.decodeHeader(1, payload.Data)
	length := payload.Length
	if b.Has(bundle.Fragment) {
		length = b.TotalLength
	}
	if item.Err != nil || !assigned(item.Header.Result) {
		return
	}
	if item.Header.Length != length {
		sink.Unreadable(side, at, fmt.Sprintf("a PRoPHET message declares %d bytes in a payload of %d", item.Header.Length, length))
	}
	body := payload.Data[len(item.HeaderBytes):]
	body = body[:min(uint64(len(body)), item.Header.BodyLength)]
	s.walk(origin{sink: sink, side: side, at: at, names: s.pairOf(b)}, body, uint64(len(payload.Data)) < min(length, item.Header.Length))
}

func (s *Shared) pairOf(b *bundle.Bundle) *pair {
	routers, sender := [2]string{routerOf(&b.Source), routerOf(&b.Destination)}, 0
	if routers[1] < routers[0] {
		routers[0], routers[1], sender = routers[1], routers[0], 1
	}
	p := s.pairs[routers]
	if p == nil {
		if len(s.pairs) == maxPairs || s.pairs == nil {
			s.Forget()
		}
		p = &pair{limits: s.Limits, routers: routers}
		p.restart(0)
		p.restart(1)
		s.pairs[routers] = p
	}
	p.sender = sender
	return p
}

// Forget drops the dictionaries of version 1.
func (s *Shared) Forget() {
	for _, p := range s.pairs {
		p.dictionaries[0].reset(s.Limits)
		p.dictionaries[1].reset(s.Limits)
	}
	s.pairs = map[[2]string]*pair{}
}

func routerOf(e *bundle.EID) string {
	uri := bytes.TrimSuffix(e.AppendURI(nil), []byte(serviceV1))
	return string(uri[:min(len(uri), maxEID)])
}

// Alone reads a version 1 message that comes without its bundle, and so without
// the names of its routers.
func (s *Shared) Alone(sink Sink, data []byte) {
	item := s.decodeHeader(1, data)
	body := data[len(item.HeaderBytes):]
	if item.Err == nil && uint64(len(body)) > item.Header.BodyLength {
		sink.Unreadable(flow.Client, flow.Stamp{}, "the message is followed by "+flow.Bytes(len(body)-int(item.Header.BodyLength)))
	}
	body = body[:min(uint64(len(body)), item.Header.BodyLength)]
	s.walk(origin{sink: sink, names: &pair{limits: s.Limits}}, body, uint64(len(body)) < item.Header.BodyLength)
}
