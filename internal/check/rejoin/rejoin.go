// Package rejoin puts together administrative records that were sent in
// fragments, so that observers can judge them like any other.
package rejoin

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/adu"
	"github.com/dtnscope/dtnscope/internal/check/judge"
)

const (
	maxLength = 4096 // twice a report with the longest endpoint ID of version 6
	maxOpen   = 128
)

var forgot = fmt.Sprintf("administrative records in fragments are judged only up to %d bytes, and %d at a time", maxLength, maxOpen)

// A key keeps links apart, so that one sender answers for all of a record.
type key struct {
	id         adu.ID
	length     uint64
	connection uint64
	src, dst   netip.AddrPort
}

type unit struct {
	key
	data    []byte
	have    []bool
	spoiled bool // it is encrypted, or its fragments disagree
}

// A Joiner holds the records that still lack a part. The zero value is ready.
type Joiner struct {
	open []*unit // the oldest first
}

// Add takes any record of a bundle. If that is the fragment which completes an
// administrative record, it returns a bundle of just its primary block and the whole payload.
func (j *Joiner) Add(warn *judge.Judge, r *dissect.Record) *dissect.Record {
	b := r.Bundle
	if !b.Has(bundle.Administrative|bundle.Fragment) || !isSoundPart(r) {
		return nil
	}
	id, unique := adu.Identify(b.Version, &b.Source, b.Created)
	if !unique || b.Created.Time == 0 && r.Connection == 0 { // a node without a clock may have restarted
		return nil
	}
	if b.TotalLength > maxLength {
		warn.Forgot(forgot)
		return nil
	}
	i := j.place(warn, key{id, b.TotalLength, r.Connection, r.Src, r.Dst})
	u := j.open[i]
	if u.add(b); slices.Contains(u.have, false) {
		return nil
	}
	if j.open = slices.Delete(j.open, i, i+1); u.spoiled {
		return nil
	}
	return whole(r, u.data)
}

// isSoundPart reports whether a fragment can be trusted, and holds some but not all of its payload.
func isSoundPart(r *dissect.Record) bool {
	b, payload := r.Bundle, r.Bundle.Payload()
	return r.Err == nil && !r.Incomplete && !r.Doubtful && payload != nil && uint64(len(payload.Data)) == payload.Length &&
		b.CRC.Status != bundle.CRCBad && payload.CRC.Status != bundle.CRCBad &&
		payload.Length < b.TotalLength && b.FragmentOffset <= b.TotalLength-payload.Length
}

// place returns the index of a unit, which it opens if need be.
func (j *Joiner) place(warn *judge.Judge, k key) int {
	if i := slices.IndexFunc(j.open, func(u *unit) bool { return u.key == k }); i >= 0 {
		return i
	}
	if len(j.open) == maxOpen {
		warn.Forgot(forgot)
		j.open = slices.Delete(j.open, 0, 1)
	}
	j.open = append(j.open, &unit{key: k, data: make([]byte, k.length), have: make([]bool, k.length)})
	return len(j.open) - 1
}

func (u *unit) add(b *bundle.Bundle) {
	confidentiality := bundle.BlockType(4) // RFC 6257
	if b.Version == 7 {
		confidentiality = 12 // RFC 9172
	}
	u.spoiled = u.spoiled || b.Block(confidentiality) != nil
	for i, octet := range b.Payload().Data {
		at := int(b.FragmentOffset) + i
		u.spoiled = u.spoiled || u.have[at] && u.data[at] != octet
		u.data[at], u.have[at] = octet, true
	}
}

func whole(last *dissect.Record, payload []byte) *dissect.Record {
	b := *last.Bundle
	b.Flags &^= bundle.Fragment
	b.Blocks = []bundle.Block{{Type: bundle.PayloadBlock, Number: 1, Data: payload}}
	if b.Version != 7 {
		b.Blocks[0].Flags = bundle.LastBlock
	}
	r := *last
	r.Bundle, r.Body = &bundle.Bundle{}, wire.Span{Bytes: b.Append(nil)}
	r.Err = r.Bundle.Decode(wire.NewCursor(r.Body.Bytes))
	return &r
}
