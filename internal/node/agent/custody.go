package agent

import (
	"slices"
	"sort"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/adu"
	"github.com/dtnscope/dtnscope/internal/node/store"
)

const (
	// maxCustodial bounds the fragments of one bundle that are relayed in custody,
	// since a signal is held against each. Further ones are relayed without.
	maxCustodial = 4096

	// maxSignalled bounds the separate ranges of a payload that signals have
	// covered. Beyond it a signal is ignored, and its range is sent again.
	maxSignalled = 1024
)

// wantsCustodian reports whether custody transfer is asked for, and defined (§4.2, §5.10).
func (e *entry) wantsCustodian() bool {
	return e.has(bundle.Custody|bundle.Singleton) && !e.has(bundle.Administrative) && !e.anonymous()
}

// acceptsCustody is the decision of §5.10. A destination accepts too, since the
// application may be long in coming.
func (a *Agent) acceptsCustody(e *entry, purpose store.Purpose) bool {
	return e.wantsCustodian() && (e.Local || !a.config.DeclineCustody) &&
		(purpose == store.Deliver || len(a.custodial[e.ID.Whole()]) < maxCustodial)
}

// assertCustodian and announceCustody are §5.10.1, before and after the bundle is stored.
func (a *Agent) assertCustodian(b *bundle.Bundle) {
	self := a.announced()
	if b.CBHE {
		self = a.self(true)
	}
	b.Custodian, _ = parseEID(b.Version, self) // New has checked it
	if b.Version == 4 {
		b.Dictionary = nil // nothing else refers to it, and its offsets have only 16 bits
	}
}

func (a *Agent) announceCustody(now time.Time, e *entry) {
	if !e.Custody {
		return
	}
	if e.owesReception && e.has(bundle.ReportReception|bundle.ReportCustody) && a.reporting(e) {
		e.owesReception = false
		a.sendReport(now, e, NoInformation, bundle.Received, bundle.CustodyAccepted)
	} else {
		a.report(now, e, bundle.CustodyAccepted, NoInformation)
	}
	a.signal(now, e, true, NoInformation)
}

// signalPieces tells the custodians of a bundle that this node has not taken custody of.
func (a *Agent) signalPieces(now time.Time, e *entry, succeeded bool, reason Reason) {
	for _, piece := range e.pieces() {
		if piece.wantsCustodian() && !piece.state.Custody {
			a.signal(now, piece, succeeded, reason)
		}
	}
}

// signalRedundancy is step 4 of §5.6. The other custodian may let go on the strength
// of it. Unless that is the one before this node, it may have had the bundle from
// here, and a signal that is still on its way would leave the bundle with nobody.
func (a *Agent) signalRedundancy(now time.Time, e, held *entry) {
	a.signal(now, e, false, redundantReception)
	if held.job != nil && e.custodian != held.custodian && !a.isOwn(e.custodian) {
		held.recalled, held.signalled = true, nil
	}
}

// takeSignal is §6.3.
func (a *Agent) takeSignal(now time.Time, subject ID, signal *bundle.AdminRecord) {
	// IBR-DTN puts success in the lowest bit, where it reads as a reserved reason.
	const misplacedSuccess = 1
	reason := Reason(signal.Reason)
	taken := signal.Succeeded || reason == redundantReception || reason == misplacedSuccess && subject.Version == 6

	for _, e := range slices.Clone(a.custodial[subject.Whole()]) {
		part := e.extent()
		if subject.Fragment {
			part = adu.Run(subject.Offset, subject.Length).Within(adu.Run(e.ID.Offset, uint64(e.PayloadLength)))
			part = adu.Run(part.Start-e.ID.Offset, part.Len())
		}
		switch {
		case part.Len() == 0 || !e.Custody || e.recalled:
		case taken:
			a.custodySucceeded(now, e, part)
		default:
			a.emit(CustodyFailed{Info: e.Info, Reason: reason})
			if again := now.Add(backOff(a.config.RetryDelay, e.failures)); e.job.idle() && again.Before(e.due) {
				a.wakeAt(e, again)
			}
			e.declined = e.job.idle()
		}
	}
}

// custodySucceeded is §5.11, and §5.10.2 once signals cover the payload: the next
// custodian may have got it in fragments.
func (a *Agent) custodySucceeded(now time.Time, e *entry, part adu.Range) {
	if e.signalled = cover(e.signalled, part); e.signalled[0] != e.extent() {
		return
	}
	e.Custody = false
	a.emit(CustodyReleased{e.Info})
	if j := e.job; j.flying > 0 {
		// The signal has overtaken the acknowledgement, which concludes the forwarding.
		a.dequeue(j)
		a.wakeAt(e, time.Time{})
		j.todo, j.decoded = nil, nil
		return
	}
	if !e.forwarded { // the acknowledgement was lost, or a copy got through
		a.report(now, e, bundle.Forwarded, NoInformation)
	}
	a.discard(now, e, Gone)
}

// cover adds a range to a union in place, within maxSignalled. One signal can bear
// on thousands of fragments, so it must not sort or copy each one's ranges.
func cover(union []adu.Range, r adu.Range) []adu.Range {
	first := sort.Search(len(union), func(i int) bool { return union[i].End >= r.Start })
	end := sort.Search(len(union), func(i int) bool { return union[i].Start > r.End })
	if first < end {
		r = adu.Range{Start: min(r.Start, union[first].Start), End: max(r.End, union[end-1].End)}
	} else if len(union) == maxSignalled {
		return union
	}
	return slices.Replace(union, first, end, r)
}

// custodyTimedOut is §5.12: what no signal has covered is sent again.
func (a *Agent) custodyTimedOut(e *entry) {
	if !e.declined {
		a.emit(CustodyFailed{Info: e.Info, TimedOut: true})
	}
	e.failures, e.declined = e.failures+1, false
	e.job.todo = []adu.Range{e.extent()}
	if !e.has(bundle.NoFragmentation) {
		e.job.todo = adu.Holes(e.signalled, e.extent().End)
		slices.Reverse(e.job.todo)
	}
	a.setWaiting(e, true)
	a.enqueue(e.job)
}
