package prophet

import (
	"github.com/dtnscope/dtnscope/dissect/internal/names"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// Type is what a TLV does, whichever code its version gives it.
type Type uint8

// The TLV types (RFC 6693 §4.3).
const (
	Unknown Type = iota // an unassigned code, kept in TLV.Code
	Hello
	Error
	RIBDictionary
	RIB
	BundleOffer
	BundleResponse
)

var typeNames = names.Codes{"UNKNOWN", "HELLO", "ERROR", "RIB_DICTIONARY", "RIB", "BUNDLE_OFFER", "BUNDLE_RESPONSE"}

func (t Type) String() string { return typeNames.Name(uint64(t)) }

var (
	typeCodesV1 = [...]uint8{Hello: 0x01, Error: 0x02, RIBDictionary: 0xa0, RIB: 0xa1, BundleOffer: 0xa2, BundleResponse: 0xa3}
	typeCodesV2 = [...]uint8{Hello: 0x01, Error: 0x02, RIBDictionary: 0xa0, RIB: 0xa1, BundleOffer: 0xa4, BundleResponse: 0xa5}
)

func typeCodes(version uint8) []uint8 {
	if version == 1 {
		return typeCodesV1[:]
	}
	return typeCodesV2[:]
}

// TLV flags of version 2. A Hello also has its Function among its flags, and
// the flags of an Error are its ErrorCode.
const (
	WantLengths    = 0x80 // Hello: the L flag
	SentByListener = 0x01 // RIBDictionary
	More           = 0x01 // RIB, BundleOffer, BundleResponse
)

// A Dictionary maps the string IDs of a link to endpoint IDs (§4.3.3).
type Dictionary map[uint64][]byte

// A Name is a string ID, and the endpoint ID that it stands for if that is known.
type Name struct {
	ID  uint64
	EID []byte
}

func (n *Name) decode(c *wire.Cursor, version uint8, field string, dictionary Dictionary) {
	n.ID = decodeNumber(c, version, field)
	n.EID = dictionary[n.ID]
	if c.Tracing() {
		c.Explain(string(n.EID))
	}
}

// A TLV is one element of a message. The members that its type lacks are empty.
type TLV struct {
	Type  Type
	Code  uint8 // Unknown: the type code
	Flags uint8

	Timer uint64 // Hello: in units of 100 ms
	EID   []byte // Hello: the sender's. Error: the one in conflict
	ID    uint64 // Error: the string ID at fault

	Names  []Name  // RIBDictionary
	Routes []Route // RIB
	Offers []Offer // BundleOffer, BundleResponse

	Raw []byte // the data of an Unknown TLV, or of an Error that is not decoded
}

// Decode reads one TLV of version 1 or 2, resolving string IDs through a
// dictionary that may be nil. If the TLV's length is sound, the cursor ends up
// after it even on an error, ready for the next.
func (t *TLV) Decode(c *wire.Cursor, version uint8, dictionary Dictionary) error {
	*t = TLV{Names: t.Names[:0], Routes: t.Routes[:0], Offers: t.Offers[:0]}
	start := c.Offset()
	c.Begin("tlv")
	t.setCode(c.Uint8("tlv_type"), version)
	wire.Named(c, t.Type)
	t.Flags = c.Uint8("tlv_flags")
	t.explainFlags(c, version)
	_, length := decodeLength(c, version, "tlv_length", start)

	data := c.Enter("tlv", length)
	switch t.Type {
	case Hello:
		t.decodeHello(c, version)
	case Error:
		t.decodeError(c, version)
	case RIBDictionary:
		t.Names = decodeEntries(c, version, t.Names, func(n *Name) { n.decodeDefinition(c, version) })
	case RIB:
		t.Routes = decodeEntries(c, version, t.Routes, func(r *Route) { r.decode(c, version, dictionary) })
	case BundleOffer, BundleResponse:
		t.Offers = decodeEntries(c, version, t.Offers, func(o *Offer) { o.decode(c, version, dictionary) })
	default:
		t.Raw = c.Rest("data")
	}
	c.Leave(data)
	c.End()
	return c.Err()
}

func (t *TLV) setCode(code, version uint8) {
	for known, c := range typeCodes(version) {
		if c == code {
			t.Type = Type(known)
		}
	}
	if t.Type == Unknown {
		t.Code = code
	}
}

var (
	dictionaryFlags = names.Bits{"sent_by_listener"}
	listFlags       = names.Bits{"more"}
	nodeFlagsV1     = names.Bits{"relay", "custody", "gateway"}
)

func (t *TLV) explainFlags(c *wire.Cursor, version uint8) {
	if !c.Tracing() {
		return
	}
	switch {
	case t.Type == Hello:
		if version != 1 && t.Flags&WantLengths != 0 {
			c.Explain("want_lengths")
		}
		c.Part("function", uint64(t.Function(version)))
		wire.Named(c, t.Function(version))
	case version == 1 && t.Type == RIB:
		c.Explain(nodeFlagsV1.Join(uint64(t.Flags)))
	case version == 1 || t.Type == Unknown:
	case t.Type == Error:
		wire.Named(c, ErrorCode(t.Flags))
	case t.Type == RIBDictionary:
		c.Explain(dictionaryFlags.Join(uint64(t.Flags)))
	default:
		c.Explain(listFlags.Join(uint64(t.Flags)))
	}
}

// Append appends the TLV in the layout of a version. Use it to build the Part
// of a submessage; Message.Append encodes whole TLVs itself.
func (t *TLV) Append(dst []byte, version uint8, edits ...wire.Edit) []byte {
	w := wire.NewWriter(dst, edits)
	t.encode(&w, version)
	return w.Buf
}

func (t *TLV) encode(w *wire.Writer, version uint8) {
	start, code := len(w.Buf), t.Code
	if codes := typeCodes(version); t.Type != Unknown && int(t.Type) < len(codes) {
		code = codes[t.Type]
	}
	w.Uint("tlv_type", 1, uint64(code))
	w.Uint("tlv_flags", 1, uint64(t.Flags))
	headerEnd := len(w.Buf)

	switch t.Type {
	case Hello:
		t.encodeHello(w, version)
	case Error:
		t.encodeError(w, version)
	case RIBDictionary:
		encodeEntries(w, version, t.Names, (*Name).encodeDefinition)
	case RIB:
		encodeEntries(w, version, t.Routes, (*Route).encode)
	case BundleOffer, BundleResponse:
		encodeEntries(w, version, t.Offers, (*Offer).encode)
	default:
		w.Bytes("data", t.Raw)
	}
	encodeLength(w, version, "tlv_length", start, headerEnd)
}

// decodeEntries reads a count and then the entries, of which it keeps the whole ones.
func decodeEntries[E Name | Route | Offer](c *wire.Cursor, version uint8, list []E, decode func(*E)) []E {
	count := decodeNumber(c, version, "count")
	if version == 1 {
		skipUnused(c, 2)
	}
	for ; count > 0 && c.OK(); count-- {
		var zero E
		list = append(list, zero)
		c.Begin("entry")
		decode(&list[len(list)-1])
		c.End()
		if !c.OK() {
			list = list[:len(list)-1]
		}
	}
	return list
}

func encodeEntries[E Name | Route | Offer](w *wire.Writer, version uint8, list []E, encode func(*E, *wire.Writer, uint8)) {
	encodeNumber(w, version, "count", uint64(len(list)))
	if version == 1 {
		writeUnused(w, 2)
	}
	for i := range list {
		encode(&list[i], w, version)
	}
}

// skipUnused reads padding of version 1, in which DTN2 leaves stale bytes.
func skipUnused(c *wire.Cursor, n int) {
	if n == 0 {
		return
	}
	for _, b := range c.Bytes("unused", uint64(n)) {
		if b != 0 {
			c.MarkLoose()
			return
		}
	}
}

func writeUnused(w *wire.Writer, n int) {
	if n > 0 {
		w.Uint("unused", n, 0)
	}
}

// padding returns how many bytes bring n up to a multiple of four.
func padding(n int) int { return -n & 3 }
