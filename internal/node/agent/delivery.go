package agent

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/node/store"
)

// A FailureAction is what becomes of a bundle that cannot be delivered now (§3.1).
type FailureAction uint8

// The failure actions.
const (
	Defer FailureAction = iota
	Abandon
)

// A Registration is an application's membership of an endpoint.
type Registration struct {
	// Endpoint is an ID under one of the node's names, or any other, such as a
	// group's. The empty string stands for every local endpoint that has no
	// registration of its own.
	Endpoint  string
	Active    bool // bundles come as Delivery events; otherwise by Poll
	OnFailure FailureAction
}

type registration struct {
	Registration
	claimed bool // an application has made it
	mail    queue[byArrival]
	current *entry // pushed and not yet taken, or resting after a failure
}

func (r *registration) withdraw(e *entry) {
	r.mail.remove(byArrival{e})
	if e.mailbox = nil; r.current == e {
		r.current = nil
	}
}

func (a *Agent) registrationFor(endpoint string) *registration {
	return cmp.Or(a.registrations[endpointKey(endpoint)], a.unclaimed)
}

// Register makes a registration, or changes the state and action of the one for
// its endpoint. Bundles that were deferred, in this run or an earlier one, are its to take.
func (a *Agent) Register(now time.Time, wanted Registration) error {
	if wanted.OnFailure > Abandon {
		return fmt.Errorf("failure action %d is neither Defer nor Abandon", wanted.OnFailure)
	}
	if wanted.Endpoint != "" {
		if _, err := parseEID(6, wanted.Endpoint); err != nil {
			return err
		}
		if isNull(wanted.Endpoint) || a.isEcho(wanted.Endpoint) {
			return fmt.Errorf("%q is not an endpoint for applications", wanted.Endpoint)
		}
	}
	a.Advance(now)
	r := a.registrationFor(wanted.Endpoint)
	if key := endpointKey(wanted.Endpoint); r == a.unclaimed && key != "" {
		r = &registration{}
		a.registrations[key] = r
		a.sortMail(a.unclaimed)
	}
	r.Registration, r.claimed = wanted, true
	a.push(now, r)
	return nil
}

// Deregister ends a registration. Its deferred bundles wait for another.
func (a *Agent) Deregister(now time.Time, endpoint string) {
	a.Advance(now)
	if r := a.registrations[endpointKey(endpoint)]; r != nil {
		delete(a.registrations, endpointKey(endpoint))
		a.sortMail(r)
		a.push(now, a.unclaimed)
	} else if endpoint == "" {
		a.unclaimed.Registration, a.unclaimed.claimed = a.config.unregistered(), false
	}
}

// sortMail moves the bundles of a mailbox to where they now belong.
func (a *Agent) sortMail(r *registration) {
	for _, e := range slices.Clone(r.mail.items) {
		if a.registrationFor(e.Destination) != r {
			a.file(e.entry)
		}
	}
}

func (a *Agent) file(e *entry) {
	if e.mailbox != nil {
		e.mailbox.withdraw(e)
	}
	e.mailbox = a.registrationFor(e.Destination)
	e.mailbox.mail.push(byArrival{e})
}

// deliver is steps 1 and 2 of §5.7.
func (a *Agent) deliver(now time.Time, e *entry, b *bundle.Bundle) *failure {
	if r := a.registrationFor(e.Destination); !a.builtIn(e) && !r.Active && r.OnFailure == Abandon {
		// To abandon a delivery is not to delete the bundle (§3.1), but to have no endpoint is.
		e.state.Member = r.claimed
		return &failure{reason: DestinationUnintelligible}
	}
	if a.builtIn(e) && !e.ID.Fragment {
		failed := a.consume(now, e, b)
		if failed == nil {
			a.supersede(now, e)
		}
		return failed
	}
	if failed := a.keep(now, e, b, store.Deliver, nil); failed != nil {
		return failed
	}
	a.reportReception(now, e)
	if e.ID.Fragment {
		a.reassemble(now, e)
	} else {
		a.supersede(now, e)
		a.post(now, e)
	}
	return nil
}

// builtIn reports whether the agent itself takes a bundle.
func (a *Agent) builtIn(e *entry) bool {
	return e.has(bundle.Administrative) || a.isEcho(e.Destination)
}

func (a *Agent) consume(now time.Time, e *entry, b *bundle.Bundle) *failure {
	a.reportReception(now, e)
	var failed *failure
	if e.has(bundle.Administrative) {
		failed = a.takeRecord(now, e, b)
	} else {
		failed = a.echo(now, e, b)
	}
	if failed == nil {
		a.delivered(now, e)
	}
	return failed
}

// post sends a complete, stored bundle on its way to whoever takes it.
func (a *Agent) post(now time.Time, e *entry) {
	if !a.builtIn(e) {
		a.file(e)
		a.push(now, e.mailbox)
		return
	}
	b, err := a.load(e)
	if err != nil {
		a.rest(now, e)
		return
	}
	switch failed := a.consume(now, e, b); {
	case failed == nil:
	case failed.reason == DepletedStorage: // it has been accepted, so it waits for room for its echo
		a.rest(now, e)
	default:
		a.forwardingFailed(now, e, failed.reason)
	}
}

// push hands an active registration its oldest bundle, unless it still has one.
func (a *Agent) push(now time.Time, r *registration) {
	if r.Active && r.current == nil {
		var d Delivery
		if d, r.current = a.hand(now, r); d.Bundle != nil {
			a.emit(d)
		}
	}
}

// hand takes the oldest bundle that can be read out of a mailbox, if there is one.
func (a *Agent) hand(now time.Time, r *registration) (Delivery, *entry) {
	// One that has expired is about to be deleted, which leads here again.
	for r.mail.len() > 0 && !r.mail.first().expired(now) {
		e := r.mail.first().entry
		r.mail.remove(byArrival{e})
		b, err := a.load(e)
		if err != nil {
			a.rest(now, e)
			continue
		}
		e.handed = true
		a.timers.remove(byDue{e}) // it cannot be taken back
		return Delivery{e.Info, r.Endpoint, payloadOf(b), b}, e
	}
	return Delivery{}, nil
}

// rest puts off the next attempt to deliver a bundle.
func (a *Agent) rest(now time.Time, e *entry) {
	a.wakeAt(e, now.Add(backOff(a.config.RetryDelay, e.failures)))
	e.failures++
}

func (a *Agent) returnToMailbox(now time.Time, e *entry) {
	before := e.mailbox
	if a.post(now, e); before != nil {
		a.push(now, before)
	}
}

// Poll is §5.16: it returns the oldest bundle that waits for a passive
// registration. Answer it with Taken or NotTaken.
func (a *Agent) Poll(now time.Time, endpoint string) (d Delivery, ok bool) {
	a.Advance(now)
	r := a.registrationFor(endpoint)
	if r.claimed && !r.Active && endpointKey(r.Endpoint) == endpointKey(endpoint) {
		d, _ = a.hand(now, r)
	}
	return d, d.Bundle != nil
}

// Taken says that an application has a Delivery safely. Only now is the bundle
// reported as delivered, and released.
func (a *Agent) Taken(now time.Time, handle Handle) {
	a.Advance(now)
	if e := a.entries[handle]; e != nil && e.handed {
		a.delivered(now, e)
	}
}

// NotTaken says that a Delivery has failed, so the failure action is taken. A
// deferred bundle keeps its turn: an active registration gets it again after
// Config.RetryDelay, and a passive one at the next poll.
func (a *Agent) NotTaken(now time.Time, handle Handle) {
	a.Advance(now)
	e := a.entries[handle]
	if e == nil || !e.handed {
		return
	}
	switch e.handed = false; {
	case e.expired(now):
		a.expire(now, e)
	case e.mailbox.OnFailure == Abandon:
		e.state.Member = true
		a.forwardingFailed(now, e, DestinationUnintelligible)
	case e.mailbox.Active:
		a.rest(now, e)
	default:
		a.wakeAt(e, time.Time{})
		a.returnToMailbox(now, e)
	}
}

// delivered is step 3 of §5.7.
func (a *Agent) delivered(now time.Time, e *entry) {
	a.emit(Delivered{e.Info})
	a.report(now, e, bundle.Delivered, NoInformation)
	a.signalPieces(now, e, true, NoInformation)
	a.discard(now, e, DeliveredHere)
}
