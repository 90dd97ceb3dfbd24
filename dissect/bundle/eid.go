package bundle

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/dtnscope/dtnscope/dissect/wire"
)

// Form says which members of an EID hold it.
type Form uint8

// The forms of an endpoint ID.
const (
	Null       Form = iota // dtn:none
	Text                   // Scheme and SSP
	IPN                    // Node and Service
	IPN3                   // Allocator, Node and Service (RFC 9758)
	OtherCBOR              // version 7: the scheme code in Node, the SSP as raw CBOR
	Unresolved             // versions 4 and 6: offsets that point at no string
)

// An EID is an endpoint ID. The zero value is dtn:none.
type EID struct {
	Form      Form
	Scheme    []byte
	SSP       []byte
	Allocator uint64
	Node      uint64
	Service   uint64

	offsets [2]uint64 // where the scheme and the SSP lay in the dictionary
}

var schemeDTN = []byte("dtn")

const (
	schemeCodeDTN = 1
	schemeCodeIPN = 2
)

// ParseEID reads a URI such as "dtn://node/app", "ipn:1.2" or "dtn:none".
func ParseEID(uri string) (EID, error) {
	scheme, ssp, ok := strings.Cut(uri, ":")
	switch {
	case !ok || scheme == "":
		return EID{}, fmt.Errorf("endpoint ID %q has no scheme, such as dtn or ipn", uri)
	case uri == "dtn:none":
		return EID{}, nil
	case scheme != "ipn":
		return EID{Form: Text, Scheme: []byte(scheme), SSP: []byte(ssp)}, nil
	}
	e, err := parseIPN(ssp)
	if err != nil {
		return EID{}, fmt.Errorf("endpoint ID %q: %w", uri, err)
	}
	return e, nil
}

func parseIPN(ssp string) (EID, error) {
	var numbers []uint64
	for part := range strings.SplitSeq(ssp, ".") {
		n, err := strconv.ParseUint(part, 10, 64)
		if err != nil {
			return EID{}, fmt.Errorf("%q is not a 64-bit number", part)
		}
		numbers = append(numbers, n)
	}
	switch len(numbers) {
	case 2:
		return EID{Form: IPN, Node: numbers[0], Service: numbers[1]}, nil
	case 3:
		return EID{Form: IPN3, Allocator: numbers[0], Node: numbers[1], Service: numbers[2]}, nil
	}
	return EID{}, errors.New("an ipn name has two or three numbers")
}

// AppendURI appends the ID as a URI. Text is as the wire had it, unescaped.
func (e *EID) AppendURI(dst []byte) []byte {
	return e.appendSSP(append(e.appendScheme(dst), ':'))
}

// String returns what AppendURI appends.
func (e EID) String() string { return string(e.AppendURI(nil)) }

func (e *EID) appendScheme(dst []byte) []byte {
	switch e.Form {
	case Null:
		return append(dst, "dtn"...)
	case IPN, IPN3:
		return append(dst, "ipn"...)
	case OtherCBOR:
		return strconv.AppendUint(append(dst, "scheme-"...), e.Node, 10)
	case Unresolved:
		return append(dst, "unresolved"...)
	}
	return append(dst, e.Scheme...)
}

func (e *EID) appendSSP(dst []byte) []byte {
	switch e.Form {
	case Null:
		return append(dst, "none"...)
	case IPN3:
		return appendPair(append(strconv.AppendUint(dst, e.Allocator, 10), '.'), e.Node, '.', e.Service)
	case IPN:
		return appendPair(dst, e.Node, '.', e.Service)
	case OtherCBOR:
		return hex.AppendEncode(dst, e.SSP)
	case Unresolved:
		return appendPair(dst, e.offsets[0], ',', e.offsets[1])
	}
	return append(dst, e.SSP...)
}

func appendPair(dst []byte, a uint64, separator byte, b uint64) []byte {
	return strconv.AppendUint(append(strconv.AppendUint(dst, a, 10), separator), b, 10)
}

func explainEID(c *wire.Cursor, e *EID) {
	if c.Tracing() {
		c.Explain(e.String())
	}
}

// textEID returns the ID with a scheme and an SSP.
func textEID(scheme, ssp []byte) EID {
	if string(scheme) == "dtn" && string(ssp) == "none" {
		return EID{}
	}
	return EID{Form: Text, Scheme: scheme, SSP: ssp}
}

// splitURI returns the ID that a record or a block spells out in full.
func splitURI(c *wire.Cursor, name string, offset int, uri []byte) EID {
	scheme, ssp, ok := bytes.Cut(uri, []byte{':'})
	if !ok {
		c.Fault(name, offset, "is not a URI: it has no colon")
	}
	return textEID(scheme, ssp)
}

// decodeCBOR reads an endpoint ID of RFC 9171 §4.2.5.1.
func (e *EID) decodeCBOR(c *wire.Cursor, name string) {
	c.Begin(name)
	list := openArray(c, "eid_items")
	switch scheme := readUint(c, "scheme"); scheme {
	case schemeCodeDTN:
		c.Explain("dtn")
		e.decodeDTN(c)
	case schemeCodeIPN:
		c.Explain("ipn")
		e.decodeIPN(c)
	default:
		*e = EID{Form: OtherCBOR, Node: scheme, SSP: skipItem(c, "ssp")}
	}
	list.close(c, 2)
	c.End()
	explainEID(c, e)
}

func (e *EID) decodeDTN(c *wire.Cursor) {
	start := c.Offset()
	switch next := c.Peek(); {
	case len(next) == 0 || next[0]>>5 == majorText:
		*e = EID{Form: Text, Scheme: schemeDTN, SSP: readText(c, "ssp_length", "ssp")}
	case next[0]>>5 == majorUint:
		*e = EID{}
		if readUint(c, "ssp") != 0 {
			*e = EID{Form: OtherCBOR, Node: schemeCodeDTN, SSP: c.Since(start)}
			c.Fault("ssp", start, "the only number that a dtn SSP may be is 0")
		}
	default:
		c.Fault("ssp", start, wrongType(next[0], majorText))
		*e = EID{Form: OtherCBOR, Node: schemeCodeDTN, SSP: skipItem(c, "ssp")}
	}
}

func (e *EID) decodeIPN(c *wire.Cursor) {
	if next := c.Peek(); len(next) > 0 && next[0]>>5 != majorArray {
		c.Fault("ssp", c.Offset(), wrongType(next[0], majorArray))
		*e = EID{Form: OtherCBOR, Node: schemeCodeIPN, SSP: skipItem(c, "ssp")}
		return
	}
	*e = EID{Form: IPN}
	list := openArray(c, "ssp_items")
	items := uint64(2)
	if list.count == 3 || list.indefinite && hasThreeNumbers(c.Peek()) {
		e.Form, items = IPN3, 3
		e.Allocator = readUint(c, "allocator")
	}
	e.Node = readUint(c, "node")
	e.Service = readUint(c, "service")
	list.close(c, items)
}

func hasThreeNumbers(data []byte) bool {
	for range 3 {
		h := parseHead(data)
		if h.size == 0 || h.size > len(data) || h.major != majorUint {
			return false
		}
		data = data[h.size:]
	}
	return true
}

// encodeCBOR writes the ID for version 7, which has codes for two schemes
// only. Text in another goes out whole as a dtn SSP, so that none is lost.
func (e *EID) encodeCBOR(w *wire.Writer) {
	writeArray(w, "eid_items", 2)
	switch {
	case e.Form == Null:
		writeUint(w, "scheme", schemeCodeDTN)
		writeUint(w, "ssp", 0)
	case e.Form == OtherCBOR:
		writeUint(w, "scheme", e.Node)
		w.Bytes("ssp", e.SSP)
	case e.Form == IPN || e.Form == IPN3:
		e.encodeIPN(w)
	case string(e.Scheme) == "dtn":
		writeUint(w, "scheme", schemeCodeDTN)
		writeString(w, majorText, "ssp_length", "ssp", e.SSP)
	default:
		other, err := ParseEID(e.String())
		if err == nil && other.Form != Text {
			other.encodeIPN(w) // a version 6 dictionary spells ipn names as text
			return
		}
		writeUint(w, "scheme", schemeCodeDTN)
		writeString(w, majorText, "ssp_length", "ssp", e.AppendURI(nil))
	}
}

func (e *EID) encodeIPN(w *wire.Writer) {
	writeUint(w, "scheme", schemeCodeIPN)
	if e.Form == IPN3 {
		writeArray(w, "ssp_items", 3)
		writeUint(w, "allocator", e.Allocator)
	} else {
		writeArray(w, "ssp_items", 2)
	}
	writeUint(w, "node", e.Node)
	writeUint(w, "service", e.Service)
}
