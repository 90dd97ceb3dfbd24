// Package agent is a bundle protocol agent for versions 4, 6 and 7. Sections are
// those of RFC 5050 unless another text is named; chapter 4 of the version 4
// draft and chapter 5 of RFC 9171 have the same procedures.
//
// An Agent reads no clock, touches nothing but its store, and is not safe for
// concurrent use. After each call, drain Events until it is empty, and arrange to
// call Advance at Deadline.
//
// A convergence layer calls LinkUp and LinkDown. It takes transfers with Pull, and
// ends each with Done, Refused, RefusedAfter or Cut. It asks HasRoomFrom before it
// receives, and hands over what came with Receive or ReceiveCut.
//
// An application calls Send, Cancel, Register, Poll and Acknowledge, and answers
// each Delivery with Taken or NotTaken.
//
// An opportunistic router follows Waiting, Left, Forwarded and Delivered, calls
// Copy, Drop and Seen, and supplies Config.Victims.
package agent

import (
	"fmt"
	"time"

	"github.com/dtnscope/dtnscope/internal/node/store"
)

// An Agent is the bundle protocol agent of one node.
type Agent struct {
	config Config
	names  []string // the node parts of its endpoint IDs
	events []Event

	store     store.Store
	reserve   store.Store // for its own records, which must get out of a full node too
	evictable int64       // the cost of the bundles that Config.Victims may name
	accounts  map[account]int64
	evicting  bool   // victims are being deleted
	sequence  uint64 // of the next creation timestamp

	lastHandle Handle
	entries    map[Handle]*entry
	held       map[heldKey]*entry
	timers     queue[byDue]
	past       history
	custodial  map[ID][]*entry // those to be forwarded, by the ID of the whole bundle
	assemblies map[assemblyKey]*assembly

	registrations map[string]*registration
	unclaimed     *registration // takes what no other does

	routes       routeTable
	nodes        map[string]*node
	links        map[LinkID]*link
	lastTransfer TransferID
}

// New returns an agent that has taken up the bundles in its store. Events tells
// of them as if they were new.
func New(now time.Time, config Config) (*Agent, error) {
	config.setDefaults()
	a := &Agent{
		config: config, store: config.Store, reserve: store.NewMemory(reserveQuota),
		entries: map[Handle]*entry{}, held: map[heldKey]*entry{}, accounts: map[account]int64{},
		past:      history{limit: config.History, memories: map[digest]memory{}},
		custodial: map[ID][]*entry{}, assemblies: map[assemblyKey]*assembly{},
		registrations: map[string]*registration{},
		unclaimed:     &registration{Registration: config.unregistered()},
		nodes:         map[string]*node{}, links: map[LinkID]*link{},
	}
	err := config.check()
	if err == nil {
		a.names, err = config.nodeNames()
	}
	if err == nil {
		a.routes, err = newRouteTable(config.Routes)
	}
	if err != nil {
		return nil, err
	}
	if err := a.restore(now); err != nil {
		return nil, fmt.Errorf("opening the bundle store: %w", err)
	}
	return a, nil
}

// Events returns what has happened since it was last called, in order. The
// caller owns the slice, and may call the agent while it goes through it.
func (a *Agent) Events() []Event {
	events := a.events
	a.events = nil
	return events
}

func (a *Agent) emit(e Event) { a.events = append(a.events, e) }

// Deadline returns when Advance next has work to do, or the zero time.
func (a *Agent) Deadline() time.Time {
	if a.timers.len() == 0 {
		return time.Time{}
	}
	return a.timers.first().due
}

// Advance runs what is due. Every other input does so first.
func (a *Agent) Advance(now time.Time) {
	for a.timers.len() > 0 && !a.timers.first().due.After(now) {
		e := a.timers.first().entry
		if e.expired(now) {
			a.expire(now, e)
			continue
		}
		a.wakeAt(e, time.Time{})
		switch {
		case e.state.Purpose == store.Deliver:
			a.returnToMailbox(now, e)
		case e.job.idle():
			a.custodyTimedOut(e)
		default:
			a.enqueue(e.job)
		}
	}
}

// wakeAt sets a bundle's one timer beside that of its expiry. The zero time stops it.
func (a *Agent) wakeAt(e *entry, t time.Time) {
	a.timers.remove(byDue{e})
	if e.due = e.end(); !t.IsZero() && t.Before(e.due) {
		e.due = t
	}
	a.timers.push(byDue{e})
}

// maxDoublings bounds the growth of a delay.
const maxDoublings = 6

func backOff(delay time.Duration, failures int) time.Duration {
	return delay << min(failures, maxDoublings)
}

// Stats are figures for a status line.
type Stats struct {
	Bundles   int    // held now, each fragment counted until it is reassembled
	Links     int    // up now
	Free      int64  // bytes of the store's quota
	Forgotten uint64 // live bundles that Config.History was too small to remember
}

// Stats returns the present figures.
func (a *Agent) Stats() Stats {
	return Stats{Bundles: len(a.entries), Links: len(a.links), Free: a.store.Free(), Forgotten: a.past.forgotten}
}
