// Package bundle decodes and encodes bundles of version 4
// (draft-irtf-dtnrg-bundle-spec-04), version 6 (RFC 5050, with the compression
// of RFC 6260) and version 7 (RFC 9171).
package bundle

import (
	"fmt"
	"time"

	"github.com/dtnscope/dtnscope/dissect/wire"
)

// Port is the UDP port assigned to bundles (RFC 7122).
const Port = 4556

// A few bytes on the wire make a block or a reference that is far larger in
// memory, so the decoder stops at these counts.
const (
	maxBlocks     = 4096
	maxReferences = 1024
)

// A Bundle is a bundle of any version. Numbers are the wire's own: times are
// seconds in versions 4 and 6, and milliseconds in version 7. Decoded slices
// alias the input, and a Bundle that is decoded into again reuses its memory.
type Bundle struct {
	Version uint8
	Flags   Flags

	// Version 4 keeps priority and report requests in bytes of their own.
	ClassOfService uint8
	ReportFlags    uint8

	Destination EID
	Source      EID
	ReportTo    EID
	Custodian   EID // versions 4 and 6
	Created     Timestamp
	Lifetime    uint64

	FragmentOffset uint64 // with the Fragment flag
	TotalLength    uint64 // with the Fragment flag

	// Dictionary is the byte array of versions 4 and 6. Append adds whatever
	// strings it lacks, so leave it nil in a new bundle.
	Dictionary []byte
	CBHE       bool // version 6: numbers stand in for the dictionary

	CRC           CRC  // version 7: of the primary block
	DefiniteArray bool // version 7: the outer array has a length, against §4.1

	Blocks []Block

	// Set by Decode, and not used by Append.
	Extent   Extent
	HasAdmin bool // the payload was read, to its end, as an administrative record
	Admin    AdminRecord

	references int // EID references decoded so far
	secrecy    secrecy
}

// Extent says how far decoding got.
type Extent uint8

// The extents, in ascending order.
const (
	NoPrimary   Extent = iota // it stopped inside the primary block
	PrimaryRead               // it stopped at some later point
	Whole                     // it reached the bundle's end
)

// A Timestamp identifies a bundle among those of its source.
type Timestamp struct {
	Time     uint64 // since the start of 2000, in the version's unit; 0 if unknown
	Sequence uint64
}

// Decode reads one bundle, whose version it detects. On an error, b holds all
// that could be read. A wrong CRC is not an error: see CRC.Status.
func (b *Bundle) Decode(c *wire.Cursor) error {
	outer := b.decodePrimary(c)
	switch {
	case b.Extent == NoPrimary:
	case b.usesDictionary():
		b.decodeBlocksV6(c)
	default:
		b.decodeBlocksV7(c, outer)
	}
	return c.Err()
}

// DecodePrimary is Decode, except that it stops after the primary block.
func (b *Bundle) DecodePrimary(c *wire.Cursor) error {
	b.decodePrimary(c)
	return c.Err()
}

// decodePrimary also returns the outer array of a version 7 bundle.
func (b *Bundle) decodePrimary(c *wire.Cursor) (outer array) {
	*b = Bundle{Blocks: b.Blocks[:0]}
	switch next := c.Peek(); {
	case len(next) == 0:
		c.FailShort("version", 1)
	case next[0] == 4 || next[0] == 6:
		b.decodePrimaryV6(c)
	case startsCBORBundle(next[0]):
		outer = b.openV7(c)
		b.decodePrimaryV7(c)
	default:
		c.Fail("version", c.Offset(), fmt.Sprintf("0x%02x starts no bundle of version 4, 6 or 7", next[0]))
	}
	if c.OK() {
		b.Extent = PrimaryRead
	}
	return outer
}

// Append appends the encoded bundle to dst. It computes lengths, dictionary
// offsets and CRCs; flags, among them LastBlock, are written as they stand.
// A Version other than 4 and 6 gets the layout of version 7.
func (b *Bundle) Append(dst []byte, edits ...wire.Edit) []byte {
	w := wire.NewWriter(dst, edits)
	if b.usesDictionary() {
		b.encodeDictionaryBundle(&w)
	} else {
		b.encodeV7(&w)
	}
	return w.Buf
}

func (b *Bundle) usesDictionary() bool { return usesDictionary(b.Version) }

func usesDictionary(version uint8) bool { return version == 4 || version == 6 }

// Has reports whether all of the flags are set.
func (b *Bundle) Has(flags Flags) bool { return b.Flags&flags == flags }

// Block returns the first block of a type, or nil.
func (b *Bundle) Block(t BlockType) *Block {
	for i := range b.Blocks {
		if b.Blocks[i].Type == t {
			return &b.Blocks[i]
		}
	}
	return nil
}

// Payload returns the payload block, or nil.
func (b *Bundle) Payload() *Block { return b.Block(PayloadBlock) }

const (
	epochUnix  = 946684800    // 2000-01-01T00:00:00Z
	maxSeconds = 252455615999 // from then to the end of the year 9999
)

// UTC converts a time in the unit of a version. It fails for 0, which means
// "unknown", and for times past the year 9999.
func UTC(version uint8, t uint64) (utc time.Time, ok bool) {
	seconds, millis := t, uint64(0)
	if !usesDictionary(version) {
		seconds, millis = t/1000, t%1000
	}
	if t == 0 || seconds > maxSeconds {
		return time.Time{}, false
	}
	return time.Unix(epochUnix+int64(seconds), int64(millis)*1e6).UTC(), true
}

func explainTime(c *wire.Cursor, version uint8, t uint64) {
	if !c.Tracing() {
		return
	}
	if utc, ok := UTC(version, t); ok {
		c.Explain(utc.Format(time.RFC3339Nano))
	}
}

// decodeTimestamp reads the two numbers of a creation timestamp.
func decodeTimestamp(c *wire.Cursor, version uint8) (t Timestamp) {
	t.Time = decodeTimeNumber(c, version, "creation_time")
	explainTime(c, version, t.Time)
	t.Sequence = decodeTimeNumber(c, version, "sequence")
	return t
}

func (t Timestamp) encode(w *wire.Writer, version uint8) {
	encodeTimeNumber(w, version, "creation_time", t.Time)
	encodeTimeNumber(w, version, "sequence", t.Sequence)
}

// decodeTimeNumber reads a number that is part of a time, which each version
// encodes in its own way.
func decodeTimeNumber(c *wire.Cursor, version uint8, name string) uint64 {
	switch version {
	case 4:
		return uint64(c.Uint32(name))
	case 6:
		return c.SDNV(name)
	}
	return readUint(c, name)
}

func encodeTimeNumber(w *wire.Writer, version uint8, name string, v uint64) {
	switch version {
	case 4:
		w.Uint(name, 4, v)
	case 6:
		w.SDNV(name, v)
	default:
		writeUint(w, name, v)
	}
}
