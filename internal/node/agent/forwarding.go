package agent

import (
	"math"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/adu"
	"github.com/dtnscope/dtnscope/internal/node/store"
)

// A job is the sending of a bundle to one neighbour. The stored bundle stays
// whole: fragments are cut from it as links take them.
type job struct {
	entry    *entry
	copy     bool        // a router asked for it, and the bundle stays
	link     *link       // the one that it should take, if any
	todo     []adu.Range // of the payload: what is neither sent nor in flight
	flying   int
	refusals int
	over     bool
	decoded  *bundle.Bundle // kept from one fragment to the next

	lane  *lane
	queue *queue[*job]
	index int
}

func (j *job) position() *int { return &j.index }

func (j *job) before(o *job) bool {
	switch x, y := j.entry, o.entry; {
	case x.Priority != y.Priority:
		return x.Priority > y.Priority
	case x != y:
		return x.Handle < y.Handle
	}
	return !j.copy
}

func (j *job) idle() bool { return len(j.todo) == 0 && j.flying == 0 }

// superseded reports whether another node took custody while the job was in flight.
func (j *job) superseded() bool { return j.entry.signalled != nil && !j.entry.Custody }

// dispatch is §5.3. It returns the entry that is left to speak of, and leaves the
// consequences of a failure to its caller. A bundle may name the link to take.
func (a *Agent) dispatch(now time.Time, e *entry, b *bundle.Bundle, via *link) (*entry, *failure) {
	own := a.isOwn(e.Destination)
	if !own && a.registrations[endpointKey(e.Destination)] == nil {
		return e, a.forward(now, e, b, via)
	}
	if own || e.has(bundle.Singleton) {
		return e, a.deliver(now, e, b)
	}
	// Other members of the group want it too, and a failure to reach them is no deletion (§5.4.2).
	onward := *e
	onward.Handle, onward.state.Member, onward.owesReception = a.newHandle(), true, false
	failed := a.deliver(now, e, b)
	if a.forward(now, &onward, b, via) == nil {
		return &onward, nil
	}
	return e, failed
}

// forward is steps 1 to 4 of §5.4. A bundle that has no route waits (§5.4.1).
func (a *Agent) forward(now time.Time, e *entry, b *bundle.Bundle, via *link) *failure {
	switch hops := content(b, bundle.HopCount); {
	case isNull(e.Destination) && b.Version != 7 && !e.Local: // never contraindicated, and there is nobody to send to (§4.4)
		a.report(now, e, bundle.Forwarded, NoInformation)
		return nil
	case isNull(e.Destination):
		return &failure{reason: DestinationUnintelligible}
	case hops != nil && hops.HopCount >= hops.HopLimit:
		return &failure{reason: HopLimitExceeded}
	case a.config.FailUnrouted && via == nil && !a.routed(e.Destination):
		return &failure{reason: NoRoute}
	}
	if failed := a.keep(now, e, b, store.Forward, via); failed != nil {
		return failed
	}
	a.startForwarding(e, via)
	if !e.Local {
		a.noticeReturn(now, e)
	}
	return nil
}

// noticeReturn deals with a bundle that has been here before. Routes change, so it
// may come back once. After that it is in a loop, which without a hop count would
// run at the speed of the links for all of its lifetime, so each lap is made longer.
func (a *Agent) noticeReturn(now time.Time, e *entry) {
	past := a.past.recall(now, e.memoryID())
	if past.fate != Gone || past.sum != e.sum {
		return
	}
	e.laps, e.recalled = min(past.laps+1, 2+maxDoublings), e.Custody
	if e.laps >= 2 {
		a.park(e.job, now.Add(backOff(a.config.RetryDelay, int(e.laps)-2)))
	}
}

func (a *Agent) startForwarding(e *entry, via *link) {
	if e.Custody {
		a.custodial[e.ID.Whole()] = append(a.custodial[e.ID.Whole()], e)
	}
	e.job = &job{entry: e, link: via, todo: []adu.Range{e.extent()}}
	a.setWaiting(e, true)
	a.enqueue(e.job)
}

func (a *Agent) setWaiting(e *entry, waiting bool) {
	if e.waiting == waiting {
		return
	}
	if e.waiting = waiting; waiting {
		a.emit(Waiting{e.Info})
		return
	}
	for len(e.copies) > 0 {
		a.end(e.copies[len(e.copies)-1])
	}
	a.emit(Left{e.Info})
}

// end gives up a job, and with it the outcomes of its flights.
func (a *Agent) end(j *job) {
	a.dequeue(j)
	j.over, j.decoded = true, nil
	j.entry.copies = slices.DeleteFunc(j.entry.copies, func(other *job) bool { return other == j })
}

// launch is step 5 of §5.4. If it returns no flight, the job is out of the link's way.
func (a *Agent) launch(now time.Time, j *job, l *link) ([]byte, *flight) {
	e := j.entry
	if j.link != l && l.leadsBack(e) {
		a.divert(j, l, "it came from there", func(*link) bool { return true })
		return nil, nil
	}
	if j.decoded == nil {
		var err error
		if j.decoded, err = a.load(e); err != nil {
			a.stallAwhile(now, j, l, "it cannot be read from the store")
			return nil, nil
		}
	}
	rest := &j.todo[len(j.todo)-1]
	b, part, fits := fit(a.forHop(now, e, j.decoded), *rest, l.MaxBundle)
	if !fits {
		a.divert(j, l, "it is too large for the link", func(o *link) bool { return o.MaxBundle == 0 || o.MaxBundle > l.MaxBundle })
		return nil, nil
	}
	if rest.Start = part.End; rest.Len() == 0 {
		j.todo = j.todo[:len(j.todo)-1]
	}
	if len(j.todo) == 0 {
		a.dequeue(j)
		j.decoded = nil
	}
	j.flying++
	e.recalled = e.recalled && part.Start > 0
	data, f := encode(b), &flight{job: j, part: part}
	if l.Confirms {
		f.payloadAt = payloadOffset(b, data)
	}
	return data, f
}

// leadsBack reports whether a link would return a bundle to a relay that it came from.
func (l *link) leadsBack(e *entry) bool {
	return (e.ingress == l || slices.Contains(l.peers, e.From)) && !l.reaches(e)
}

func (l *link) reaches(e *entry) bool { return slices.Contains(l.peers, nodeOf(e.Destination)) }

// divert hands a job that one link cannot take to a better one, or else stalls it.
func (a *Agent) divert(j *job, l *link, why string, better func(*link) bool) {
	j.link = nil
	if !j.copy {
		a.park(j, time.Time{}) // which finds its lane
		if home := j.lane.at; home != nil {
			if i := slices.IndexFunc(home.links, func(o *link) bool { return !o.leadsBack(j.entry) && better(o) }); i >= 0 {
				j.link = home.links[i]
				a.enqueue(j)
				return
			}
		}
	}
	a.stall(j, l, why, time.Time{})
}

func (a *Agent) stall(j *job, l *link, why string, until time.Time) {
	if j.copy {
		a.end(j)
		until = time.Time{}
	} else {
		a.park(j, until)
	}
	a.emit(Stalled{j.entry.Info, l.ID, j.copy, why, until})
}

func (a *Agent) stallAwhile(now time.Time, j *job, l *link, why string) {
	a.stall(j, l, why, now.Add(backOff(a.config.RetryDelay, j.refusals)))
	j.refusals++
}

// retry queues a job again after its link has failed it.
func (a *Agent) retry(j *job, l *link) {
	if j.decoded = nil; j.copy {
		a.stall(j, l, "the link broke", time.Time{})
		return
	}
	a.enqueue(j)
}

// conclude is step 6 of §5.4, once nothing of a job is left.
func (a *Agent) conclude(now time.Time, j *job, l *link, confirmed bool) {
	e := j.entry
	if !j.idle() {
		return
	}
	a.emit(Forwarded{e.Info, l.ID, j.copy, confirmed, l.reaches(e)})
	if !e.forwarded {
		e.forwarded = true
		reason := NoInformation
		if e.Custody && l.OneWay {
			reason = Unidirectional
		}
		a.report(now, e, bundle.Forwarded, reason)
	}
	switch {
	case j.copy:
		a.end(j)
	case e.Custody:
		a.setWaiting(e, false)
		a.wakeAt(e, now.Add(backOff(a.config.CustodyTimeout, e.failures)))
	default:
		a.discard(now, e, Gone)
	}
}

// forwardingFailed is §5.4.2.
func (a *Agent) forwardingFailed(now time.Time, e *entry, reason Reason) {
	a.signalPieces(now, e, false, reason)
	a.delete(now, e, reason)
}

// content returns what the first block of a kind holds, or nil.
func content(b *bundle.Bundle, kind bundle.ContentKind) *bundle.Content {
	for i := range b.Blocks {
		if b.Blocks[i].Content.Kind == kind {
			return &b.Blocks[i].Content
		}
	}
	return nil
}

// forHop returns a bundle as it leaves now (RFC 9171 §5.4 step 4, RFC 6259 §3.2).
func (a *Agent) forHop(now time.Time, e *entry, stored *bundle.Bundle) *bundle.Bundle {
	b := *stored
	b.Blocks = make([]bundle.Block, 0, len(stored.Blocks)+1)
	if b.Version == 7 && !e.Local {
		self, _ := parseEID(7, a.announced()) // New has checked it
		previous := extension(bundle.PreviousNodeBlock, bundle.Content{Kind: bundle.PreviousNode, EID: self}, b.CRC.Type)
		b.Blocks = append(b.Blocks, previous)
	}
	for _, blk := range stored.Blocks {
		switch v := &blk.Content; {
		case b.Version == 7 && blk.Type == bundle.PreviousNodeBlock, b.Version == 6 && blk.Type == bundle.PreviousHopBlock:
			continue
		case v.Kind == bundle.Age:
			v.Age += min(uint64(max(0, now.Sub(e.state.Received).Milliseconds())), math.MaxUint64-v.Age)
			blk.Data = v.Append(nil)
		case v.Kind == bundle.HopCount:
			v.HopCount++
			blk.Data = v.Append(nil)
		}
		b.Blocks = append(b.Blocks, blk)
	}
	frame(&b)
	return &b
}
