package agent

import (
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
)

// An assemblyKey keeps apart fragments that cannot be of one bundle, whatever their IDs say.
type assemblyKey struct {
	id          ID
	destination string
	total       uint64
}

func (e *entry) assemblyKey() assemblyKey { return assemblyKey{e.ID.Whole(), e.Destination, e.total} }

// An assembly is the fragments of a bundle that is not yet complete. They share one fate.
type assembly struct {
	joined  []*entry // without a gap from offset 0
	covered uint64   // by those
	loose   queue[byOffset]
}

func (s *assembly) fragments() []*entry {
	all := slices.Clone(s.joined)
	for _, f := range s.loose.items {
		all = append(all, f.entry)
	}
	return all
}

// reassemble is §5.9. The fragments stay in the store in place of the whole, which
// so needs no room of its own and no write that a crash could interrupt.
func (a *Agent) reassemble(now time.Time, e *entry) {
	key := e.assemblyKey()
	s := a.assemblies[key]
	if s == nil {
		s = &assembly{}
		a.assemblies[key] = s
	}
	e.assembly = s
	s.loose.push(byOffset{e})
	for s.loose.len() > 0 && s.loose.first().ID.Offset <= s.covered {
		f := s.loose.first()
		s.loose.remove(f)
		s.joined, s.covered = append(s.joined, f.entry), max(s.covered, f.ID.Offset+f.ID.Length)
	}
	if s.covered < key.total {
		return
	}

	first := s.joined[0]
	whole := &entry{
		Info: first.Info, state: first.state, ingress: e.ingress, sponsor: e.sponsor,
		custodian: first.custodian, total: key.total, cbhe: first.cbhe, pared: first.pared,
	}
	whole.Handle, whole.ID, whole.Flags = e.Handle, key.id, first.Flags&^bundle.Fragment
	whole.PayloadLength, whole.Size, whole.parts = int(key.total), 0, a.disband(key)
	for _, f := range whole.parts {
		a.unindex(f)
		whole.Size += f.Size
		whole.Custody = whole.Custody || f.Custody
	}
	a.index(whole)
	a.post(now, whole)
}

// disband ends an assembly, if there is one, and returns its fragments.
func (a *Agent) disband(key assemblyKey) []*entry {
	s := a.assemblies[key]
	if s == nil {
		return nil
	}
	delete(a.assemblies, key)
	fragments := s.fragments()
	for _, f := range fragments {
		f.assembly, f.slot = nil, 0
	}
	return fragments
}

// supersede lets go of the fragments of a bundle that has come whole.
func (a *Agent) supersede(now time.Time, whole *entry) {
	for _, f := range a.disband(whole.assemblyKey()) {
		a.signalPieces(now, f, true, NoInformation)
		a.discard(now, f, Gone)
	}
}

// join reads the fragments of a bundle, and returns the first with all of the
// payload. Where they overlap, the one that was joined first counts.
func (a *Agent) join(e *entry) (*bundle.Bundle, error) {
	var whole *bundle.Bundle
	var trailing []bundle.Block
	payload := make([]byte, 0, e.total)
	for _, part := range e.parts {
		have := uint64(len(payload))
		if part.ID.Offset+part.ID.Length <= have {
			continue
		}
		b, err := a.load(part)
		if err != nil {
			return nil, err
		}
		if whole == nil {
			whole = b
		}
		payload = append(payload, payloadOf(b)[have-part.ID.Offset:]...)
		trailing = b.Blocks[slices.IndexFunc(b.Blocks, isPayload)+1:]
	}
	at := slices.IndexFunc(whole.Blocks, isPayload)
	whole.Flags, whole.TotalLength = whole.Flags&^bundle.Fragment, 0
	whole.Blocks[at].Data, whole.Blocks[at].Length = payload, e.total
	if whole.Version == 6 {
		whole.Blocks = append(whole.Blocks[:at+1:at+1], trailing...)
	}
	frame(whole)
	e.sum = checksum(e.Destination, payload)
	return whole, nil
}
