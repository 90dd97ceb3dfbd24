package agent

import (
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/node/store"
)

// A Reason is the reason code of a status report or a custody signal.
type Reason uint8

// The reasons (§6.1.1, §6.1.2, RFC 9171 §6.1.1).
const (
	NoInformation Reason = iota
	LifetimeExpired
	Unidirectional
	Cancelled
	DepletedStorage
	DestinationUnintelligible // "unavailable" in version 7
	NoRoute
	NoTimelyContact
	BlockUnintelligible
	HopLimitExceeded // version 7
	TrafficPared     // version 7
	BlockUnsupported // version 7

	redundantReception Reason = 3 // in a custody signal
)

func (r Reason) String() string {
	record := bundle.AdminRecord{Type: bundle.StatusReport, Reason: uint64(r)}
	return record.ReasonName(7)
}

// A failure is why a bundle could not be created or dispatched.
type failure struct {
	reason Reason
	err    error // if there is more to say
}

func (f *failure) Error() string {
	if f.err != nil {
		return f.err.Error()
	}
	return f.reason.String()
}

func (f *failure) Unwrap() error { return f.err }

// longest stands for any greater span of time, so that sums do not overflow.
const longest = 200 * 365 * 24 * time.Hour

func unit(version uint8) time.Duration {
	if version == 7 {
		return time.Millisecond
	}
	return time.Second
}

func span(version uint8, n uint64) time.Duration {
	return time.Duration(min(n, uint64(longest/unit(version)))) * unit(version)
}

// expiry is §5.5. A bundle with both a creation time and an age is as old as the
// greater says, and one with neither is counted from its arrival.
func (a *Agent) expiry(b *bundle.Bundle, received time.Time) (expires time.Time, pared bool) {
	born, dated := bundle.UTC(b.Version, b.Created.Time)
	if !dated {
		born = received
	}
	if age := content(b, bundle.Age); age != nil {
		if byAge := received.Add(-span(7, age.Age)); a.config.NoClock || byAge.Before(born) {
			born = byAge
		}
	} else if a.config.NoClock {
		born = received
	}
	expires = born.Add(span(b.Version, b.Lifetime))
	if born.After(received) { // or a creation time in the future would escape the limit
		born = received
	}
	if limit := born.Add(a.config.MaxLifetime); a.config.MaxLifetime != 0 && limit.Before(expires) {
		return limit, true
	}
	return expires, false
}

// end returns the first moment at which a bundle is older than its lifetime.
func (e *entry) end() time.Time { return e.Expires.Add(time.Millisecond) }

func (e *entry) expired(now time.Time) bool { return !now.Before(e.end()) }

func (a *Agent) expire(now time.Time, e *entry) {
	switch {
	case !e.pared:
		a.delete(now, e, LifetimeExpired)
	case e.ID.Version == 7:
		a.delete(now, e, TrafficPared)
	default:
		a.delete(now, e, DepletedStorage)
	}
}

// delete is §5.13.
func (a *Agent) delete(now time.Time, e *entry, reason Reason) {
	doomed := []*entry{e}
	if e.assembly != nil {
		doomed = a.disband(e.assemblyKey())
	}
	for _, e := range doomed {
		a.emit(Deleted{e.Info, reason})
		if e.Custody || !e.state.Member {
			a.report(now, e, bundle.Deleted, reason)
		}
		a.discard(now, e, Gone)
	}
}

// discard is §5.14, for a bundle that may or may not have been stored.
func (a *Agent) discard(now time.Time, e *entry, fate Acquaintance) {
	// A bundle that was turned away may be offered again.
	if fate != Gone || a.holds(e) {
		a.past.remember(now, e, fate)
	}
	if !a.holds(e) {
		return
	}
	a.unindex(e)
	a.evictable -= a.yield(e)
	for _, piece := range e.pieces() {
		a.book(piece, -1)
		a.erase(piece.place, piece.Handle)
	}
	if e.job != nil {
		a.end(e.job)
		a.setWaiting(e, false)
	}
	if e.state.Custody && e.state.Purpose == store.Forward {
		id := e.ID.Whole()
		if a.custodial[id] = slices.DeleteFunc(a.custodial[id], func(o *entry) bool { return o == e }); len(a.custodial[id]) == 0 {
			delete(a.custodial, id)
		}
	}
	if r := e.mailbox; r != nil {
		r.withdraw(e)
		a.push(now, r)
	}
}
