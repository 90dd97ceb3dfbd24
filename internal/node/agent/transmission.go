package agent

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/node/store"
)

// A Request asks for a bundle to be sent. Only Destination is required.
type Request struct {
	Version     uint8  // by default Config.Version
	Source      string // an endpoint of this node, or dtn:none; by default the node's ID
	Destination string
	ReportTo    string // by default the source if a report could come, and otherwise dtn:none

	// Flags has the layout of version 6 whatever the version. With Custody this
	// node is the first custodian. Fragment is not allowed; Singleton is set unless
	// Group is, and NoFragmentation for a bundle without a source.
	Flags    bundle.Flags
	Group    bool            // versions 4 and 6: the destination is no singleton
	Priority bundle.Priority // in version 7 it orders only this node's queues
	Lifetime time.Duration   // rounded up to the version's unit; by default Config.Lifetime

	HopLimit uint8          // version 7: adds a hop count block
	Age      bool           // version 7: adds an age block
	CRC      bundle.CRCType // version 7: of every block; by default CRC-32C

	// Blocks are extension blocks, with their Data, which go before the payload.
	// A Number of 0 is replaced by a free one.
	Blocks  []bundle.Block
	Payload []byte
}

// Send is §5.2. When it returns without an error the bundle is stored, or already
// with a local endpoint. The error for a full store wraps store.ErrFull.
func (a *Agent) Send(now time.Time, r Request) (Info, error) {
	a.Advance(now)
	r.Version, r.Source = cmp.Or(r.Version, a.config.Version), cmp.Or(r.Source, a.self(isIPN(r.Destination)))
	if err := a.checkRequest(&r); err != nil {
		return Info{}, err
	}
	b, failed := a.create(now, r, true)
	if failed != nil {
		return Info{}, failed
	}
	// What the caller's blocks hold is known only once they are read as a receiver would.
	if len(r.Blocks) > 0 || b.Has(bundle.Administrative) {
		data := encode(b)
		b = new(bundle.Bundle)
		if err := b.Decode(wire.NewCursor(data)); err != nil {
			return Info{}, fmt.Errorf("the bundle would be malformed: %w", err)
		}
	}
	if err := checkForm(b); err != nil {
		return Info{}, fmt.Errorf("the bundle would be malformed: %w", err)
	}
	e, failed := a.transmit(now, b, r.Priority, "", nil)
	if failed != nil {
		return Info{}, fmt.Errorf("the bundle for %q cannot be sent: %w", r.Destination, failed)
	}
	return e.Info, nil
}

func (a *Agent) checkRequest(r *Request) error {
	var blockFlags bundle.BlockFlags
	for _, blk := range r.Blocks {
		if blockFlags |= blk.Flags; !allowedBlock(r.Version, &blk) {
			return fmt.Errorf("a block of type %d cannot be added to a version %d bundle as it is given", blk.Type, r.Version)
		}
	}
	unreportable := isNull(r.Source) || r.Flags&bundle.Administrative != 0
	switch stray := r.Flags &^ (flagsIn(r.Version)&^bundle.Fragment | bundle.Singleton); {
	case !knownVersion(r.Version):
		return fmt.Errorf("bundle version %d is not 4, 6 or 7", r.Version)
	case stray != 0:
		return fmt.Errorf("a new version %d bundle cannot have the flags %#x", r.Version, uint64(stray))
	case r.Priority > bundle.Expedited || r.Lifetime < 0 || r.CRC > bundle.CRC32C:
		return errors.New("the priority, the lifetime or the CRC type is out of range")
	case r.Version != 7 && (r.HopLimit != 0 || r.Age):
		return errors.New("only version 7 has hop count and age blocks")
	case unreportable && (r.Flags&(reportFlags|bundle.Custody) != 0 || blockFlags&bundle.ReportIfUnprocessed != 0):
		return errors.New("a bundle that is anonymous or administrative can ask for neither reports nor custody transfer")
	case r.Group && r.Flags&bundle.Custody != 0:
		return errors.New("custody transfer is not defined for a group")
	case !isNull(r.Source) && !a.isOwn(r.Source) && a.registrations[endpointKey(r.Source)] == nil:
		return fmt.Errorf("the source %q is not an endpoint of this node", r.Source)
	}
	if r.ReportTo == "" && (r.Flags&(reportFlags|bundle.Custody|bundle.ApplicationAck) != 0 || blockFlags&bundle.ReportIfUnprocessed != 0) {
		r.ReportTo = r.Source
	}
	return nil
}

func allowedBlock(version uint8, blk *bundle.Block) bool {
	if version == 7 {
		return !isPayload(*blk) && blk.Type != bundle.PreviousNodeBlock && blk.CRC.Type <= bundle.CRC32C
	}
	return !isPayload(*blk) && blk.Type <= math.MaxUint8 && (version == 6 || blk.Flags <= math.MaxUint8)
}

// stamp returns a time in the unit of a version.
func (a *Agent) stamp(version uint8, now time.Time) uint64 {
	if version == 7 && a.config.NoClock {
		return 0
	}
	return uint64(max(0, now.Sub(time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC))/unit(version)))
}

// create builds the bundle for a valid request, with CBHE if that is allowed and possible.
func (a *Agent) create(now time.Time, r Request, cbhe bool) (*bundle.Bundle, *failure) {
	b := &bundle.Bundle{Version: r.Version, CBHE: cbhe && r.Version == 6}
	for i, e := range []*bundle.EID{&b.Destination, &b.Source, &b.ReportTo} {
		var err error
		if *e, err = parseEID(r.Version, [...]string{r.Destination, r.Source, cmp.Or(r.ReportTo, none)}[i]); err != nil {
			return nil, &failure{DestinationUnintelligible, err}
		}
		b.CBHE = b.CBHE && (e.Form == bundle.IPN || e.Form == bundle.Null)
	}
	if r.Flags &^= bundle.Singleton; !r.Group {
		r.Flags |= bundle.Singleton
	}
	if isNull(r.Source) {
		r.Flags |= bundle.NoFragmentation
	}
	setFlags(b, r.Flags, r.Priority)

	sequence, err := a.nextSequence()
	if err != nil {
		return nil, &failure{DepletedStorage, err}
	}
	b.Created = bundle.Timestamp{Time: a.stamp(r.Version, now), Sequence: sequence}
	b.Lifetime = uint64((cmp.Or(r.Lifetime, a.config.Lifetime)-1)/unit(r.Version) + 1)
	if r.Version == 4 {
		b.Created.Sequence, b.Lifetime = sequence&math.MaxUint32, min(b.Lifetime, math.MaxUint32)
	}
	addBlocks(b, &r)
	return b, nil
}

func addBlocks(b *bundle.Bundle, r *Request) {
	b.Blocks = slices.Clone(r.Blocks)
	payload := bundle.Block{Type: bundle.PayloadBlock, Data: r.Payload}
	if b.Version == 7 {
		crc := cmp.Or(r.CRC, bundle.CRC32C)
		b.CRC.Type, payload.CRC.Type, payload.Number = crc, crc, 1
		for i := range b.Blocks {
			b.Blocks[i].CRC = bundle.CRC{Type: cmp.Or(b.Blocks[i].CRC.Type, crc)}
		}
		if r.HopLimit != 0 {
			b.Blocks = append(b.Blocks, extension(bundle.HopCountBlock, bundle.Content{Kind: bundle.HopCount, HopLimit: uint64(r.HopLimit)}, crc))
		}
		if (r.Age || b.Created.Time == 0) && b.Block(bundle.AgeBlock) == nil {
			b.Blocks = append(b.Blocks, extension(bundle.AgeBlock, bundle.Content{Kind: bundle.Age}, crc))
		}
	}
	b.Blocks = append(b.Blocks, payload)
	frame(b)
}

// transmit dispatches a bundle that this node has created.
func (a *Agent) transmit(now time.Time, b *bundle.Bundle, priority bundle.Priority, sponsor string, via *link) (*entry, *failure) {
	e := a.describe(a.newHandle(), b, store.State{Local: true, Priority: uint8(priority), Received: now})
	e.sponsor = sponsor
	return a.dispatch(now, e, b, via)
}

// answer sends a bundle because of one that came, by the same link if it should.
func (a *Agent) answer(now time.Time, e *entry, r Request) *failure {
	r.Version = e.ID.Version
	b, failed := a.create(now, r, e.cbhe)
	if failed == nil {
		_, failed = a.transmit(now, b, r.Priority, e.sponsor, a.wayBack(e, r.Destination))
	}
	return failed
}

// Cancel is §5.15. It reports whether the bundle was this node's own and still
// held. A transfer that has begun is not called back.
func (a *Agent) Cancel(now time.Time, handle Handle) bool {
	a.Advance(now)
	e := a.entries[handle]
	if e == nil || !e.Local || e.handed {
		return false
	}
	a.delete(now, e, Cancelled)
	return true
}
