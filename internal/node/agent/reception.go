package agent

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/node/store"
)

// Receive takes a bundle that has come whole, by a link or by none (0). If the
// verdict is Accepted, whatever must be stored has been, so send the final
// acknowledgement only then. The agent does not keep data.
func (a *Agent) Receive(now time.Time, id LinkID, data []byte) Verdict {
	a.Advance(now)
	b, c := new(bundle.Bundle), wire.NewCursor(data)
	err := b.Decode(c)
	if err == nil && c.Len() > 0 {
		err = fmt.Errorf("%d bytes follow the end of the bundle", c.Len())
	}
	return a.receive(now, id, b, err)
}

// ReceiveCut takes the beginning of a bundle whose transfer broke off. On a link
// with reactive fragmentation it becomes a fragment, if it has some payload and
// may be fragmented. Otherwise it is NotAcceptable, and leaves no trace.
func (a *Agent) ReceiveCut(now time.Time, id LinkID, data []byte) Verdict {
	b, c := new(bundle.Bundle), wire.NewCursor(data)
	_ = b.Decode(c) // the cursor keeps the error
	if b.Extent == bundle.Whole {
		return a.Receive(now, id, data)
	}
	a.Advance(now)
	if l := a.links[id]; l == nil || !l.Reactive || c.Faults() != nil || salvage(b) == nil {
		a.emit(Received{Link: id, Verdict: NotAcceptable, Err: errors.New("the transfer was cut, and makes no fragment")})
		return NotAcceptable
	}
	return a.receive(now, id, b, nil)
}

func (a *Agent) receive(now time.Time, id LinkID, b *bundle.Bundle, flaw error) Verdict {
	// Nothing in a damaged primary block can be trusted, not even where reports go.
	if err := checkPrimary(b); err != nil {
		if flaw == nil {
			flaw = err
		}
		a.emit(Received{Link: id, Verdict: NotAcceptable, Err: flaw})
		return NotAcceptable
	}
	l := a.links[id]
	e := a.describe(a.newHandle(), b, store.State{Priority: uint8(priorityOf(b)), Received: now, From: sender(b, l)})
	e.ingress, e.owesReception = l, true
	if flaw == nil {
		flaw = checkForm(b)
	}

	at := len(a.events)
	a.emit(nil)
	verdict, err := a.reception(now, e, b, flaw)
	a.reportReception(now, e)
	a.events[at] = Received{e.Info, id, verdict, err}
	return verdict
}

// sender returns the node that a bundle came from, or "".
func sender(b *bundle.Bundle, l *link) string {
	if l != nil && len(l.peers) > 0 {
		return l.peers[0]
	}
	for _, kind := range []bundle.ContentKind{bundle.PreviousNode, bundle.PreviousHop} {
		if v := content(b, kind); v != nil && checkEID(b.Version, &v.EID) == nil {
			return nodeOf(v.EID.String())
		}
	}
	return ""
}

// reception is §5.6.
func (a *Agent) reception(now time.Time, e *entry, b *bundle.Bundle, flaw error) (Verdict, error) {
	if flaw != nil {
		// A record could not say truly which fragment it is about.
		if e.ID.Fragment && (checkExtent(b) != nil || b.Extent != bundle.Whole) {
			e.ReportTo, e.custodian = none, none
		}
		a.forwardingFailed(now, e, BlockUnintelligible)
		return NotAcceptable, flaw
	}
	if !a.processBlocks(now, e, b) {
		return Accepted, nil
	}
	if e.expired(now) {
		a.expire(now, e)
		return Accepted, nil
	}
	if hops := content(b, bundle.HopCount); hops != nil && hops.HopCount > hops.HopLimit {
		a.delete(now, e, HopLimitExceeded)
		return Accepted, nil
	}
	if a.duplicate(now, e) {
		return AlreadyHave, nil
	}
	if _, failed := a.dispatch(now, e, b, nil); failed != nil {
		a.forwardingFailed(now, e, failed.reason)
		if failed.reason == DepletedStorage {
			return NoResources, failed.err
		}
	}
	return Accepted, nil
}

func understood(version uint8, blk *bundle.Block) bool {
	switch blk.Content.Kind {
	case bundle.PreviousHop, bundle.PreviousNode, bundle.Age, bundle.HopCount:
		return true
	}
	// A previous node block is replaced unread, even if it is encrypted.
	return blk.Type == bundle.PayloadBlock || version == 7 && blk.Type == bundle.PreviousNodeBlock
}

// processBlocks is step 3 of §5.6, and reports whether the bundle lives on. However
// many blocks ask for a report, one is sent: they would all be the same.
func (a *Agent) processBlocks(now time.Time, e *entry, b *bundle.Bundle) bool {
	var asked bundle.BlockFlags
	b.Blocks = slices.DeleteFunc(b.Blocks, func(blk bundle.Block) bool {
		if understood(b.Version, &blk) {
			return false
		}
		asked |= blk.Flags
		return b.Version != 4 && blk.Flags&bundle.DiscardIfUnprocessed != 0
	})
	for i := range b.Blocks {
		if blk := &b.Blocks[i]; b.Version == 6 && !understood(6, blk) {
			blk.Flags |= bundle.ForwardedUnprocessed
		}
	}
	frame(b)

	reason := BlockUnintelligible
	if b.Version == 7 {
		reason = BlockUnsupported
	}
	if asked&bundle.ReportIfUnprocessed != 0 && a.reporting(e) {
		a.reportReception(now, e)
		a.sendReport(now, e, reason, bundle.Received)
	}
	if asked&bundle.DeleteIfUnprocessed != 0 {
		a.forwardingFailed(now, e, reason)
		return false
	}
	return true
}

// duplicate reports whether a bundle is held or has been delivered, and does step 4
// of §5.6. One that has only passed through may come again, as routes change.
func (a *Agent) duplicate(now time.Time, e *entry) bool {
	if e.anonymous() {
		return false
	}
	ids := []ID{e.ID}
	if e.ID.Fragment {
		ids = append(ids, e.ID.Whole())
	}
	for _, id := range ids {
		held, past := a.lookUp(id), a.past.recall(now, id)
		piece := id != e.ID // so there is no payload to compare with
		switch {
		case held != nil && held.Custody && e.wantsCustodian() && (!piece || held.shape() == e.shape()):
			a.signalRedundancy(now, e, held)
		case held != nil && held.shape() == e.shape() && (piece || held.parts != nil || held.sum == e.sum):
		case past.fate == DeliveredHere && past.shape == e.shape() && (piece || past.sum == e.sum):
			// The custodian cannot have had the first signal.
			a.signalPieces(now, e, true, NoInformation)
		case past.fate == DeliveredElsewhere && !e.wantsCustodian() && !a.isOwn(e.Destination):
		default:
			continue
		}
		return true
	}
	return false
}
