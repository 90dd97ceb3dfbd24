package bundle

import (
	"bytes"

	"github.com/dtnscope/dtnscope/dissect/wire"
)

// ContentKind says which members of a Content are set.
type ContentKind uint8

// The kinds of content.
const (
	Raw          ContentKind = iota // none: the type is unknown or the data unreadable
	PreviousHop                     // EID; version 6
	PreviousNode                    // EID; version 7
	Age                             // Age; version 7
	HopCount                        // HopLimit and HopCount; version 7
	Metadata                        // MetadataType, and URIs or Metadata; version 6
)

// MetadataURI is the one metadata type that RFC 6258 defines.
const MetadataURI = 1

// Content is the decoded data of an extension block.
type Content struct {
	Kind         ContentKind
	EID          EID
	Age          uint64 // milliseconds
	HopLimit     uint64
	HopCount     uint64
	MetadataType uint64
	URIs         [][]byte // with MetadataURI
	Metadata     []byte   // with any other type, or after the first 1,024 URIs
}

func contentKind(version uint8, t BlockType) ContentKind {
	switch {
	case version == 6 && t == PreviousHopBlock:
		return PreviousHop
	case version == 6 && t == MetadataBlock:
		return Metadata
	case version == 7 && t == PreviousNodeBlock:
		return PreviousNode
	case version == 7 && t == AgeBlock:
		return Age
	case version == 7 && t == HopCountBlock:
		return HopCount
	}
	return Raw
}

func (blk *Block) decodeContent(c *wire.Cursor, kind ContentKind) {
	v := &blk.Content
	switch kind {
	case PreviousHop:
		v.decodePreviousHop(c, blk.References)
	case PreviousNode: // RFC 9171 §4.4.1
		v.EID.decodeCBOR(c, "previous_node")
	case Age: // §4.4.2
		v.Age = readUint(c, "age")
	case HopCount: // §4.4.3
		list := openArray(c, "hop_items")
		v.HopLimit = readUint(c, "hop_limit")
		v.HopCount = readUint(c, "hop_count")
		list.close(c, 2)
	case Metadata:
		v.decodeMetadata(c)
	}
	if c.OK() {
		v.Kind = kind
	}
}

// decodePreviousHop reads RFC 6259 §2: an EID reference, or two terminated
// strings. It also takes the bare URI that DTN2 sends.
func (v *Content) decodePreviousHop(c *wire.Cursor, references []EID) {
	start := c.Offset()
	if c.Len() == 0 {
		if len(references) == 0 {
			c.Fail("previous_node", start, "the block has neither data nor an EID reference")
			return
		}
		v.EID = references[0]
		return
	}
	text := bytes.TrimSuffix(c.Text("previous_node", uint64(c.Len())), []byte{0})
	if scheme, ssp, ok := bytes.Cut(text, []byte{0}); ok {
		ssp, _, surplus := bytes.Cut(ssp, []byte{0})
		if surplus {
			c.Fault("previous_node", start, "has more than two strings")
		}
		v.EID = textEID(scheme, ssp)
		explainEID(c, &v.EID)
		return
	}
	c.Explain("one URI, not the two strings of RFC 6259")
	v.EID = splitURI(c, "previous_node", start, text)
}

// decodeMetadata reads RFC 6258 §2 and §4.1.
func (v *Content) decodeMetadata(c *wire.Cursor) {
	v.MetadataType = c.SDNV("metadata_type")
	if v.MetadataType != MetadataURI {
		v.Metadata = c.Rest("metadata")
		return
	}
	c.Explain("URI")
	for c.Len() > 0 && len(v.URIs) < maxReferences {
		n := bytes.IndexByte(c.Peek(), 0)
		if n < 0 {
			c.Fault("uri", c.Offset(), "lacks its terminating NUL")
			v.URIs = append(v.URIs, c.Text("uri", uint64(c.Len())))
			return
		}
		v.URIs = append(v.URIs, c.Text("uri", uint64(n+1))[:n])
	}
	if c.Len() > 0 {
		v.Metadata = c.Rest("metadata")
	}
}

// Append appends the content in the form that goes into Block.Data.
func (v *Content) Append(dst []byte, edits ...wire.Edit) []byte {
	w := wire.NewWriter(dst, edits)
	switch v.Kind {
	case PreviousHop:
		w.Bytes("previous_node", append(v.EID.appendSSP(append(v.EID.appendScheme(nil), 0)), 0))
	case PreviousNode:
		v.EID.encodeCBOR(&w)
	case Age:
		writeUint(&w, "age", v.Age)
	case HopCount:
		writeArray(&w, "hop_items", 2)
		writeUint(&w, "hop_limit", v.HopLimit)
		writeUint(&w, "hop_count", v.HopCount)
	case Metadata:
		w.SDNV("metadata_type", v.MetadataType)
		for _, uri := range v.URIs {
			w.Bytes("uri", append(uri[:len(uri):len(uri)], 0))
		}
		w.Bytes("metadata", v.Metadata)
	}
	return w.Buf
}
