package hopcheck

import (
	"bytes"
	"hash/maphash"
	"net/netip"

	"github.com/dtnscope/dtnscope/dissect/bundle"
)

// A digest stands for bytes that are not kept. Zero is none, or dtn:none.
type digest uint64

// The seed is random, so that no input can aim at a collision.
var seed = maphash.MakeSeed()

func digestOf(data []byte) digest { return digest(maphash.Bytes(seed, data)) }

func mix(a digest, b, c uint64) digest {
	return digest(maphash.Comparable(seed, [3]uint64{uint64(a), b, c}))
}

// identity returns what a bundle shares with its copies, its fragments and the records about it.
func identity(version uint8, source digest, created bundle.Timestamp) digest {
	return mix(source+digest(version), created.Time, created.Sequence)
}

// A speller writes endpoint IDs so that the encodings of one ID come out alike.
type speller struct{ uri []byte }

// spell returns bytes that last until the next call.
func (s *speller) spell(e *bundle.EID) []byte {
	if e.Form == bundle.IPN3 && e.Allocator>>32 == 0 && e.Node>>32 == 0 { // RFC 9758
		e = &bundle.EID{Form: bundle.IPN, Node: e.Allocator<<32 | e.Node, Service: e.Service}
	}
	s.uri = e.AppendURI(s.uri[:0])
	for i, c := range s.uri[:len(e.Scheme)] {
		if 'A' <= c && c <= 'Z' {
			s.uri[i] += 'a' - 'A'
		}
	}
	return s.uri
}

func (s *speller) announced(eid string) digest {
	s.uri = append(s.uri[:0], eid...)
	return nodeOf(s.uri)
}

// endpointOf takes ipn:0.0 for dtn:none, as RFC 9758 does, so a result of zero
// may excuse a node but must not accuse one.
func endpointOf(uri []byte) digest {
	if len(uri) == 0 || string(uri) == "dtn:none" || string(uri) == "ipn:0.0" {
		return 0
	}
	return digestOf(uri)
}

// nodeOf returns the part of an endpoint ID that names a node. A node may have
// several names, so equal ones prove more than different ones.
func nodeOf(uri []byte) digest {
	if endpointOf(uri) == 0 {
		return 0
	}
	const dtn, ipn = "dtn://", "ipn:"
	if bytes.HasPrefix(uri, []byte(dtn)) {
		name, _, _ := bytes.Cut(uri[len(dtn):], []byte{'/'})
		uri = uri[:len(dtn)+len(name)]
	} else if dot := bytes.LastIndexByte(uri, '.'); dot > 0 && bytes.HasPrefix(uri, []byte(ipn)) {
		uri = uri[:dot]
	}
	return digestOf(uri)
}

// A party is one end of a link.
type party struct {
	node digest // the name that it announced, if any
	addr netip.AddrPort
}

// sameParty reports whether nothing tells two parties apart.
func sameParty(a, b *party) bool {
	if a.node != 0 && b.node != 0 {
		return a.node == b.node
	}
	return a.addr.Addr() == b.addr.Addr()
}

// leadsTo reports whether the node that got s is the one that sent next. Without
// names it goes by IP addresses, unless those may be shared by several nodes.
func (s *sighting) leadsTo(next *sighting) bool {
	if !sameParty(&s.to, &next.from) || sameParty(&s.from, &s.to) || sameParty(&next.from, &next.to) {
		return false
	}
	return s.to.node != 0 && next.from.node != 0 || !s.to.addr.Addr().IsLoopback()
}
