package agent

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/adu"
	"github.com/dtnscope/dtnscope/internal/node/store"
)

// A Handle names a bundle while this node holds it, even one without a source.
type Handle = store.Key

// An ID is what tells a bundle from all others in the network (§4.5.1), unless
// its source is dtn:none.
type ID struct {
	Version uint8
	Source  string
	Created bundle.Timestamp // in the version's unit

	Fragment       bool
	Offset, Length uint64 // of a fragment's payload; otherwise 0
}

// Whole returns the ID of the bundle that a fragment was cut from.
func (id ID) Whole() ID { return ID{Version: id.Version, Source: id.Source, Created: id.Created} }

func (id ID) String() string {
	text := fmt.Sprintf("%s %d.%d", id.Source, id.Created.Time, id.Created.Sequence)
	if id.Fragment {
		text += fmt.Sprintf(" %d+%d", id.Offset, id.Length)
	}
	return text
}

// Info describes a bundle.
type Info struct {
	Handle      Handle
	ID          ID
	Destination string
	ReportTo    string

	// Flags has the layout of version 6 whatever the version, without the priority.
	// Singleton is set for a version 7 destination that is no group.
	Flags    bundle.Flags
	Priority bundle.Priority // Normal for a version 7 bundle from another node

	Size          int // as stored; 0 if it has not been
	PayloadLength int
	Expires       time.Time
	Custody       bool   // this node is its custodian
	Local         bool   // this node created it
	From          string // the node that it came from, if known: dtn://a or ipn:1
}

func (i *Info) has(flags bundle.Flags) bool { return i.Flags&flags == flags }

func (i *Info) anonymous() bool { return isNull(i.ID.Source) }

// An entry is what is known of a bundle without reading it from the store.
type entry struct {
	Info
	state     store.State
	place     store.Store // nil if it is not stored, or only as its parts
	ingress   *link       // where it came in
	custodian string      // as it arrived
	sponsor   string      // whose share of the store it takes
	total     uint64      // the length of the application data unit
	sum       uint32      // of destination and payload, since some sources reuse timestamps
	cbhe      bool
	pared     bool // Expires is that of Config.MaxLifetime

	owesReception bool  // the report waits to learn whether it can assert custody too
	failures      int   // of delivery or of custody transfer
	laps          uint8 // how often it has been here before

	due   time.Time
	timer int // its place in Agent.timers
	slot  int // its place in a mailbox, or among the loose fragments of an assembly

	job       *job
	copies    []*job
	waiting   bool        // between Waiting and Left
	forwarded bool        // that has been reported
	declined  bool        // a signal of failure, not the timeout, has set its timer
	recalled  bool        // custody has been promised anew, and no transfer has begun since
	signalled []adu.Range // of the payload: what others have taken custody of

	assembly *assembly
	parts    []*entry // of a bundle that has been reassembled, in ascending order
	mailbox  *registration
	handed   bool // an application has it, and has not answered
}

const (
	reportShift = 14 // from version 4's report requests to those of version 6
	ackFlagV4   = 0x20

	reportFlags = bundle.ReportReception | bundle.ReportCustody | bundle.ReportForwarding | bundle.ReportDelivery | bundle.ReportDeletion
	commonFlags = bundle.Fragment | bundle.Administrative | bundle.NoFragmentation | bundle.ApplicationAck | reportFlags
)

// flagsIn returns the flags that a version defines.
func flagsIn(version uint8) bundle.Flags {
	if version == 7 {
		return commonFlags&^bundle.ReportCustody | bundle.StatusTime
	}
	return commonFlags | bundle.Custody | bundle.Singleton
}

func flagsOf(b *bundle.Bundle) bundle.Flags {
	flags := b.Flags
	if b.Version == 4 {
		flags = flags&^bundle.ApplicationAck | bundle.Flags(b.ReportFlags&ackFlagV4) | bundle.Flags(b.ReportFlags)<<reportShift
	}
	return flags & flagsIn(b.Version)
}

// setFlags is the inverse of flagsOf.
func setFlags(b *bundle.Bundle, flags bundle.Flags, priority bundle.Priority) {
	switch b.Flags = flags & flagsIn(b.Version); b.Version {
	case 4:
		b.Flags &^= bundle.ApplicationAck | reportFlags
		b.ReportFlags = uint8(flags&reportFlags>>reportShift | flags&bundle.ApplicationAck)
		b.ClassOfService = uint8(priority) << 6
	case 6:
		b.Flags |= bundle.Flags(priority) << 7
	}
}

func priorityOf(b *bundle.Bundle) bundle.Priority {
	if p := b.Priority(); b.Version != 7 && p <= bundle.Expedited {
		return p
	}
	return bundle.Normal
}

// payloadOf allows for versions 4 and 6, in which a bundle need not have a payload block.
func payloadOf(b *bundle.Bundle) []byte {
	if p := b.Payload(); p != nil {
		return p.Data
	}
	return nil
}

func (a *Agent) newHandle() Handle {
	a.lastHandle++
	return a.lastHandle
}

func (a *Agent) describe(handle Handle, b *bundle.Bundle, state store.State) *entry {
	payload := payloadOf(b)
	e := &entry{state: state, sponsor: sponsorOf(state), custodian: b.Custodian.String(), total: uint64(len(payload)), cbhe: b.CBHE, Info: Info{
		Handle: handle, ID: ID{Version: b.Version, Source: b.Source.String(), Created: b.Created},
		Destination: b.Destination.String(), ReportTo: b.ReportTo.String(),
		Flags: flagsOf(b), Priority: bundle.Priority(state.Priority), PayloadLength: len(payload),
		Custody: state.Custody, Local: state.Local, From: state.From,
	}}
	if b.Has(bundle.Fragment) {
		e.ID.Fragment, e.ID.Offset, e.ID.Length, e.total = true, b.FragmentOffset, uint64(len(payload)), b.TotalLength
	}
	if b.Version == 7 && !isGroup(e.Destination) {
		e.Flags |= bundle.Singleton
	}
	e.sum = checksum(e.Destination, payload)
	e.Expires, e.pared = a.expiry(b, state.Received)
	return e
}

func checksum(destination string, payload []byte) uint32 {
	return crc32.Update(crc32.ChecksumIEEE([]byte(destination)), crc32.IEEETable, payload)
}

// shape is what a fragment and the whole have in common, beside their ID.
func (e *entry) shape() uint32 {
	return checksum(e.Destination, binary.BigEndian.AppendUint64(nil, e.total))
}

// extent returns the range that stands for all of the payload, which is never empty.
func (e *entry) extent() adu.Range { return adu.Range{End: uint64(max(e.PayloadLength, 1))} }

// pieces returns the bundles that were received for this one.
func (e *entry) pieces() []*entry {
	if e.parts != nil {
		return e.parts
	}
	return []*entry{e}
}

// A heldKey finds a bundle by its ID. One for a group is held once for each purpose.
type heldKey struct {
	id      ID
	purpose store.Purpose
}

func (a *Agent) lookUp(id ID) *entry {
	if e := a.held[heldKey{id, store.Deliver}]; e != nil {
		return e
	}
	return a.held[heldKey{id, store.Forward}]
}

func (a *Agent) index(e *entry) {
	a.entries[e.Handle] = e
	if key := (heldKey{e.ID, e.state.Purpose}); !e.anonymous() && a.held[key] == nil {
		a.held[key] = e
	}
	a.wakeAt(e, time.Time{})
}

func (a *Agent) unindex(e *entry) {
	delete(a.entries, e.Handle)
	if key := (heldKey{e.ID, e.state.Purpose}); a.held[key] == e {
		delete(a.held, key)
	}
	a.timers.remove(byDue{e})
}

func (a *Agent) holds(e *entry) bool { return a.entries[e.Handle] == e }
