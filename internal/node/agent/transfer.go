package agent

import (
	"fmt"
	"time"

	"github.com/dtnscope/dtnscope/internal/adu"
)

// A TransferID names a transfer. No two of an agent have the same.
type TransferID uint64

// A Transfer is a bundle, or a fragment of one, that a link is to send.
type Transfer struct {
	ID     TransferID
	Bundle Info   // what it is, or is cut from
	Data   []byte // the caller's to keep
}

// A Verdict is a receiver's answer to a transfer.
type Verdict uint8

// The verdicts. All but the first are refusals, and the last two only come from peers.
const (
	Accepted      Verdict = iota // acknowledge it; it may yet have been deleted, say for its age
	AlreadyHave                  // "completed" in TCPCL
	NoResources                  // it could not be stored
	NotAcceptable                // it is malformed
	Retransmit
	Unexplained // any other refusal
)

func (v Verdict) String() string {
	return [...]string{"accepted", "already have it", "no resources", "not acceptable", "retransmit", "no reason"}[min(v, Unexplained)]
}

// A flight is a transfer that has had no outcome.
type flight struct {
	job  *job
	part adu.Range // of the payload
	// payloadAt is where the payload starts among the bytes, or 0 if the
	// beginning of the transfer would be of no use to the receiver.
	payloadAt uint64
}

// arrived returns how much of the payload can be a fragment of its own, once so many
// bytes are acknowledged. The last byte stays, to carry whatever follows the payload.
func (f *flight) arrived(acknowledged uint64) uint64 {
	if f.payloadAt == 0 || acknowledged <= f.payloadAt {
		return 0
	}
	return min(acknowledged-f.payloadAt, f.part.Len()-1)
}

// Pull returns what a link should send next: the highest priority first, and the
// oldest within it. Call it only when the link has room, so that what comes later
// can still overtake. Any number of transfers may await their outcomes.
func (a *Agent) Pull(now time.Time, id LinkID) (t Transfer, ok bool) {
	a.Advance(now)
	l := a.links[id]
	if l == nil {
		return t, false
	}
	for j := l.next(); j != nil; j = l.next() {
		if data, f := a.launch(now, j, l); f != nil {
			a.lastTransfer++
			l.flights[a.lastTransfer] = f
			return Transfer{a.lastTransfer, j.entry.Info, data}, true
		}
	}
	l.roused = false
	return t, false
}

// land ends a flight. It returns nil if there is none, or its job has been given up.
func (l *link) land(id TransferID) *flight {
	if l == nil || l.flights[id] == nil {
		return nil
	}
	f := l.flights[id]
	delete(l.flights, id)
	if f.job.flying--; f.job.over {
		return nil
	}
	return f
}

// Done says that a transfer has been acknowledged to its end or, on a link that
// does not confirm, written. Like the other outcomes, it ignores a transfer that has had one.
func (a *Agent) Done(now time.Time, id LinkID, transfer TransferID) {
	a.Refused(now, id, transfer, Accepted)
}

// Refused says that the neighbour has refused a transfer. One that it has already
// counts as done. One that is not acceptable makes forwarding fail, unless the
// bundle is in custody. Any other is tried again.
func (a *Agent) Refused(now time.Time, id LinkID, transfer TransferID, why Verdict) {
	a.RefusedAfter(now, id, transfer, why, 0)
}

// RefusedAfter is Refused for a transfer of which so many bytes were acknowledged.
// For lack of resources it is divided there (RFC 7242 §5.4, RFC 9174 §5.2.4). The
// beginning follows the rest, as a neighbour without room may not have kept it.
func (a *Agent) RefusedAfter(now time.Time, id LinkID, transfer TransferID, why Verdict, acknowledged uint64) {
	a.Advance(now)
	l := a.links[id]
	f := l.land(transfer)
	if f == nil {
		return
	}
	j := f.job
	if why == Accepted || why == AlreadyHave || j.superseded() {
		a.conclude(now, j, l, why == AlreadyHave || why == Accepted && l.Confirms)
		return
	}
	if n := f.arrived(acknowledged); why == NoResources && n >= minFragment {
		j.todo = append(j.todo, adu.Run(f.part.Start, n))
		f.part.Start += n
	}
	j.todo = append(j.todo, f.part)
	text := fmt.Sprint("refused: ", why)
	switch {
	case why == NotAcceptable && !j.copy && !j.entry.Custody:
		a.forwardingFailed(now, j.entry, NoRoute)
	case why == NotAcceptable:
		a.stall(j, l, text, time.Time{})
	case why == Retransmit && j.refusals == 0:
		j.refusals++
		a.enqueue(j)
	default:
		a.stallAwhile(now, j, l, text)
	}
}

// Cut says that a transfer broke off after the neighbour had acknowledged so many
// of its bytes. With reactive fragmentation only the rest is sent again.
func (a *Agent) Cut(now time.Time, id LinkID, transfer TransferID, acknowledged uint64) {
	a.Advance(now)
	l := a.links[id]
	a.cut(now, l, l.land(transfer), acknowledged)
}

func (a *Agent) cut(now time.Time, l *link, f *flight, acknowledged uint64) {
	switch {
	case f == nil:
	case f.job.superseded():
		a.conclude(now, f.job, l, false)
	default:
		if l.Reactive {
			f.part.Start += f.arrived(acknowledged)
		}
		f.job.todo = append(f.job.todo, f.part)
		a.retry(f.job, l)
	}
}
