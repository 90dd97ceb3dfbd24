package agent

import (
	"errors"
	"fmt"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/node/store"
)

const (
	reserveQuota = 4 << 20

	// smallBundle is enough for any custody signal.
	smallBundle = 8 << 10

	// sequenceStride is how far the mark is moved ahead of the sequence numbers in use.
	sequenceStride = 1 << 13
)

// keep stores a bundle, and takes custody of it if it should.
func (a *Agent) keep(now time.Time, e *entry, b *bundle.Bundle, purpose store.Purpose, via *link) *failure {
	state := e.state
	state.Purpose, state.Custody = purpose, a.acceptsCustody(e, purpose)
	if state.Custody {
		a.assertCustodian(b)
	}
	data := encode(b)

	// A record that can leave at once is not worth a write to disk, and one that
	// tells of a full store has nowhere else to go.
	places := []store.Store{a.store}
	record, cost := e.Local && e.has(bundle.Administrative), store.Cost(len(data))
	switch {
	case record && (via != nil || a.evicting):
		places = []store.Store{a.reserve, a.store}
	case record:
		places = append(places, a.reserve)
	}
	var err error
	for _, place := range places {
		if cost <= a.room(place) && cost > a.credit(place, a.payer(e, place, state)) {
			err = errOverShare
			continue
		}
		if !record {
			a.makeRoom(now, cost)
		}
		if err = place.Put(e.Handle, state, data); err == nil {
			e.state, e.Custody, e.Size = state, state.Custody, len(data)
			a.admit(e, place)
			a.announceCustody(now, e)
			return nil
		}
		if !errors.Is(err, store.ErrFull) {
			a.emit(Fault{fmt.Errorf("storing bundle %s: %w", e.ID, err)})
		}
	}
	return &failure{DepletedStorage, err}
}

func (a *Agent) admit(e *entry, place store.Store) {
	e.place = place
	a.evictable += a.yield(e)
	a.book(e, 1)
	a.index(e)
}

func evictable(state store.State) bool { return state.Purpose == store.Forward && !state.Custody }

// yield returns what evicting a bundle would free, or 0 if it must not be evicted.
func (a *Agent) yield(e *entry) int64 {
	if e == nil || e.place != a.store || !evictable(e.state) {
		return 0
	}
	return store.Cost(e.Size)
}

// makeRoom deletes victims, but only if they make enough room.
func (a *Agent) makeRoom(now time.Time, cost int64) {
	lacking := cost - a.store.Free()
	if lacking <= 0 || lacking > a.evictable || a.config.Victims == nil {
		return
	}
	var victims []*entry
	chosen := map[Handle]bool{}
	for handle := range a.config.Victims {
		if e := a.entries[handle]; a.yield(e) > 0 && !chosen[handle] {
			chosen[handle], victims = true, append(victims, e)
			if lacking -= a.yield(e); lacking <= 0 {
				break
			}
		}
	}
	if lacking > 0 {
		return
	}
	// The reports of these deletions must not take the room that they make.
	a.evicting = true
	for _, e := range victims {
		a.forwardingFailed(now, e, DepletedStorage)
	}
	a.evicting = false
}

func (a *Agent) load(e *entry) (*bundle.Bundle, error) {
	if e.parts != nil {
		return a.join(e)
	}
	b := new(bundle.Bundle)
	data, err := e.place.Get(e.Handle)
	if err == nil {
		err = b.Decode(wire.NewCursor(data))
	}
	if err == nil && (checkCRCs(b) != nil || checksum(e.Destination, payloadOf(b)) != e.sum) {
		err = errors.New("it has changed since it was stored")
	}
	if err != nil {
		a.emit(Fault{fmt.Errorf("reading bundle %s: %w", e.ID, err)})
		return nil, err
	}
	return b, nil
}

func (a *Agent) erase(place store.Store, handle Handle) {
	if err := place.Delete(handle); err != nil {
		a.emit(Fault{fmt.Errorf("removing stored bundle %d: %w", handle, err)})
	}
}

// restore takes up what an earlier agent left in the store.
func (a *Agent) restore(now time.Time) error {
	// A store that starts empty each time has no mark. Counting from the
	// microsecond keeps apart two runs within one second.
	a.sequence = max(a.store.Mark(), uint64(now.Nanosecond()/1000))
	if err := a.store.SetMark(a.sequence + sequenceStride); err != nil {
		// A node with a full disk must still start, to send what it holds.
		a.emit(Fault{fmt.Errorf("reserving creation timestamps: %w", err)})
	}

	var found []*entry
	var damaged []Handle
	var b bundle.Bundle
	err := a.store.Each(func(key store.Key, state store.State, data []byte) {
		a.lastHandle = key
		err := b.Decode(wire.NewCursor(data))
		if err == nil {
			err = checkForm(&b)
		}
		if err != nil {
			a.emit(Fault{fmt.Errorf("stored bundle %d is damaged, and is removed: %w", key, err)})
			damaged = append(damaged, key)
			return
		}
		e := a.describe(key, &b, state)
		e.Size, found = len(data), append(found, e)
	})
	if err != nil {
		return err
	}
	for _, handle := range damaged {
		a.erase(a.store, handle)
	}
	for _, e := range found {
		a.admit(e, a.store)
		a.resume(now, e)
	}
	a.Advance(now)
	return nil
}

// nextSequence returns a number that this node has never put into a creation
// timestamp, so that none is reused whatever the clock does.
func (a *Agent) nextSequence() (uint64, error) {
	// The mark moves early, so that a full disk leaves numbers with which to say so.
	if a.sequence+sequenceStride/2 >= a.store.Mark() {
		if err := a.store.SetMark(a.sequence + sequenceStride); err != nil && a.sequence >= a.store.Mark() {
			return 0, fmt.Errorf("reserving creation timestamps: %w", err)
		}
	}
	a.sequence++
	return a.sequence - 1, nil
}

// resume takes up a stored bundle.
func (a *Agent) resume(now time.Time, e *entry) {
	switch {
	case e.expired(now): // its timer sees to it
	case e.state.Purpose == store.Forward:
		a.startForwarding(e, nil)
	case e.ID.Fragment:
		a.reassemble(now, e)
	default:
		a.post(now, e)
	}
}
