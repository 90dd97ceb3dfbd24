package prophet

import (
	"github.com/dtnscope/dtnscope/dissect/internal/names"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// Flags of an Offer.
const (
	Accepted     = 0x01 // version 2
	IsFragment   = 0x02 // version 2: Offset is present
	HasLength    = 0x04 // version 2: Length is present
	CustodyV1    = 0x01
	AcceptedV1   = 0x02
	Acknowledged = 0x80 // a PRoPHET ACK: the bundle has been delivered
)

var (
	offerFlags   = names.Bits{"accepted", "fragment", "length", 7: "ack"}
	offerFlagsV1 = names.Bits{"custody", "accepted", 7: "ack"}
)

// An Offer is an entry of a bundle offer or response (RFC 6693 §4.3.5).
type Offer struct {
	Flags       uint8
	Source      Name // version 2
	Destination Name
	Time        uint64 // the bundle's creation timestamp
	Sequence    uint64
	Offset      uint64
	Length      uint64
}

// IsAccepted reports whether the entry has its version's "accepted" flag.
func (o *Offer) IsAccepted(version uint8) bool {
	if version == 1 {
		return o.Flags&AcceptedV1 != 0
	}
	return o.Flags&Accepted != 0
}

func (o *Offer) decode(c *wire.Cursor, version uint8, dictionary Dictionary) {
	if version == 1 {
		o.Destination.decode(c, version, "destination_id", dictionary)
		o.decodeFlags(c, offerFlagsV1)
		skipUnused(c, 1)
		o.Time = uint64(c.Uint32("creation_time"))
		o.Sequence = uint64(c.Uint32("sequence"))
		return
	}
	o.decodeFlags(c, offerFlags)
	o.Source.decode(c, version, "source_id", dictionary)
	o.Destination.decode(c, version, "destination_id", dictionary)
	o.Time = c.SDNV("creation_time")
	o.Sequence = c.SDNV("sequence")
	if o.Flags&IsFragment != 0 {
		o.Offset = c.SDNV("fragment_offset")
	}
	if o.Flags&HasLength != 0 {
		o.Length = c.SDNV("payload_length")
	}
}

func (o *Offer) decodeFlags(c *wire.Cursor, table names.Bits) {
	o.Flags = c.Uint8("entry_flags")
	if c.Tracing() {
		c.Explain(table.Join(uint64(o.Flags)))
	}
}

func (o *Offer) encode(w *wire.Writer, version uint8) {
	if version == 1 {
		w.Uint("destination_id", 2, o.Destination.ID)
		w.Uint("entry_flags", 1, uint64(o.Flags))
		writeUnused(w, 1)
		w.Uint("creation_time", 4, o.Time)
		w.Uint("sequence", 4, o.Sequence)
		return
	}
	w.Uint("entry_flags", 1, uint64(o.Flags))
	w.SDNV("source_id", o.Source.ID)
	w.SDNV("destination_id", o.Destination.ID)
	w.SDNV("creation_time", o.Time)
	w.SDNV("sequence", o.Sequence)
	if o.Flags&IsFragment != 0 {
		w.SDNV("fragment_offset", o.Offset)
	}
	if o.Flags&HasLength != 0 {
		w.SDNV("payload_length", o.Length)
	}
}
