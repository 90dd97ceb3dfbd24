package craft

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/dtnscope/dtnscope/dissect"
)

// wireObject is the key "wire" of a record: what Build needs, beside the keys
// that describe a message, to give back its very bytes.
type wireObject struct {
	Continues  bool           `json:"continues,omitempty"`
	Dictionary string         `json:"dictionary,omitempty"`
	Padding    string         `json:"padding,omitempty"`
	EndPadding string         `json:"end_padding,omitempty"`
	Quirks     []quirk        `json:"quirks,omitempty"`
	Format     dissect.Format `json:"format,omitempty"`
	Verbatim   *string        `json:"verbatim,omitempty"`
	Before     string         `json:"before,omitempty"`
	After      string         `json:"after,omitempty"`
	Inexact    string         `json:"inexact,omitempty"`
	Seal       string         `json:"seal,omitempty"`
}

// A Sealer adds the key "wire" to records in JSON. It builds each message from its
// keys, and notes how the bytes that were sent differ from the result.
type Sealer struct {
	// Input and Format are what was given to dissect.Decode, if that made the records.
	// Bytes of the input that belong to no record are then noted too.
	Input  []byte
	Format dissect.Format

	held []*sentMessage // the latest that nothing carries, and what it carries
	lost bool           // a message was not found in the input
}

// A sentMessage is the records of one message, and its bytes.
type sentMessage struct {
	lines  [][]byte
	wanted []bool
	wires  []wireObject
	values []*value

	format     dissect.Format
	bytes      []byte
	dictionary []byte
	end        int // of the latest record, in a TBRPF packet
	holes      bool
	cut, split bool
}

// Append takes every record with its line of JSON, and whether that is wanted. It
// appends the wanted lines of earlier records whose message is known to have ended.
func (s *Sealer) Append(dst []byte, r *dissect.Record, line []byte, wanted bool) []byte {
	cutOff := len(s.held) > 0 && s.held[len(s.held)-1].isCutBy(r)
	if !cutOff && (!Continues(r) || len(s.held) == 0 || s.held[len(s.held)-1].format != FormatOf(r)) {
		if s.Input == nil || FormatOf(r) == s.Format || r.Proto == dissect.TCPCL {
			dst = s.flush(dst, false)
		}
		s.held = append(s.held, &sentMessage{format: FormatOf(r), bytes: slices.Clone(r.Header), end: len(r.Header)})
	}
	m := s.held[len(s.held)-1]
	m.add(r, line)
	m.wanted, m.wires[len(m.wires)-1].Continues = append(m.wanted, wanted), cutOff
	return dst
}

// isCutBy reports whether a record only says that this PRoPHET message ends early, between two TLVs.
func (m *sentMessage) isCutBy(r *dissect.Record) bool {
	p := r.PRoPHET
	return p != nil && p.TLV == nil && r.Incomplete && p.Header.BodyLength > 0 && m.format == FormatOf(r) &&
		bytes.HasPrefix(m.bytes, r.Header) && (m.split || uint64(len(m.bytes)) < p.Header.Length)
}

// End appends the lines that are still held.
func (s *Sealer) End(dst []byte) []byte { return s.flush(dst, true) }

// Continues reports whether a record is of the same message or packet as the one before it.
func Continues(r *dissect.Record) bool {
	if p := r.PRoPHET; p != nil {
		// A header with a fault has a record of its own.
		return p.TLV != nil && (r.Body.Offset > len(r.Header) || p.Header.Version != p.Version || p.Header.Protocol != 0)
	}
	return r.TBRPF != nil && !r.TBRPF.First
}

// FormatOf returns the format in which the bytes of a record's message are read.
func FormatOf(r *dissect.Record) dissect.Format {
	switch {
	case r.TCPCL != nil && r.TCPCL.Version == 4:
		return dissect.FormatTCPCL4
	case r.TCPCL != nil:
		return dissect.FormatTCPCL3
	case r.PRoPHET != nil && r.PRoPHET.Version == 1:
		return dissect.FormatPRoPHETv1
	case r.PRoPHET != nil:
		return dissect.FormatPRoPHET
	case r.TBRPF != nil:
		return [...]dissect.Format{dissect.FormatTBRPF, dissect.FormatTBRPFv6}[r.TBRPF.Datagram.Family]
	}
	return dissect.FormatBundle
}

func (m *sentMessage) add(r *dissect.Record, line []byte) {
	var w wireObject
	m.holes, m.cut = m.holes || len(r.Body.Holes) > 0, m.cut || r.Incomplete && r.Err == nil && r.Frame != 0
	switch {
	case r.TBRPF == nil:
		m.bytes = append(m.bytes, r.Body.Bytes...)
	case len(m.lines) == 0:
		m.bytes, m.cut = slices.Clone(r.TBRPF.Datagram.Bytes), r.TBRPF.Datagram.Missing > 0
	}
	if r.TBRPF != nil && r.TBRPF.Message != nil && r.Body.Offset >= m.end && r.Body.Offset+r.Body.Len() <= len(m.bytes) {
		w.Padding, m.end = hex.EncodeToString(m.bytes[m.end:r.Body.Offset]), r.Body.Offset+r.Body.Len()
	}
	if r.Bundle != nil {
		m.dictionary = slices.Clone(r.Bundle.Dictionary)
	}
	m.split = r.PRoPHET != nil && r.PRoPHET.Version == 2 && r.PRoPHET.Header.First && r.PRoPHET.Header.Split()
	m.lines, m.wires = append(m.lines, bytes.Clone(bytes.TrimSpace(line))), append(m.wires, w)
}

func (s *Sealer) flush(dst []byte, last bool) []byte {
	for i, m := range s.held {
		if !slices.Contains(m.wanted, true) {
			continue
		}
		m.describe()
		if i == 0 && s.Input != nil {
			s.place(m, last)
		}
		for j, line := range m.lines {
			if m.wanted[j] {
				dst = append(append(dst, line[:len(line)-1]...), `,"wire":`...)
				dst = append(append(dst, m.wires[j].json()...), "}\n"...)
			}
		}
	}
	s.held = s.held[:0]
	return dst
}

// place finds a message in what is left of the input.
func (s *Sealer) place(m *sentMessage, last bool) {
	w, at := &m.wires[0], -1
	if !s.lost {
		at = bytes.Index(s.Input, m.bytes)
	}
	if s.lost = at < 0; s.lost {
		if w.Inexact == "" && last {
			w.Inexact = "bytes of the input that belong to no record may be missing"
		}
		return
	}
	w.Before, w.Inexact, s.Input = hex.EncodeToString(s.Input[:at]), "", s.Input[at+len(m.bytes):]
	if last {
		w.After = hex.EncodeToString(s.Input)
	}
}

func (w *wireObject) json() []byte {
	text, _ := json.Marshal(w) // it has nothing that can fail
	return text
}

// describe fills in the key "wire" with the least that gives back the bytes.
func (m *sentMessage) describe() {
	m.values, _ = parse(bytes.Join(m.lines, nil)) // it is our own JSON
	w := &m.wires[0]
	if m.format == dissect.FormatTBRPF || m.format == dissect.FormatTBRPFv6 {
		m.wires[len(m.wires)-1].EndPadding = hex.EncodeToString(m.bytes[m.end:])
	}
	built := m.rebuild()
	switch {
	case m.holes || built != nil && bytes.Equal(built.bytes, m.bytes) && !m.cut:
		return
	case m.split:
		if w.Inexact = "only the length of the first submessage is known, and not what came between them"; built != nil {
			m.bytes = built.bytes
			return
		}
	case m.cut:
		w.Inexact = fmt.Sprintf("the capture has only the first %d bytes of the message", len(m.bytes))
	case built != nil:
		if len(m.dictionary) > 0 && (!bytes.Contains(built.bytes, m.dictionary) || len(built.bytes) != len(m.bytes)) {
			w.Dictionary = hex.EncodeToString(m.dictionary)
			built = m.rebuild()
		}
		if m.withQuirks(built) {
			return
		}
	}
	for i := range m.wires {
		m.wires[i].Padding, m.wires[i].EndPadding = "", ""
	}
	verbatim := hex.EncodeToString(m.bytes)
	*w = wireObject{Format: m.format, Verbatim: &verbatim, Inexact: w.Inexact}
	m.rebuild()
}

func (m *sentMessage) withQuirks(built *message) (ok bool) {
	if built == nil {
		return false
	}
	if m.wires[0].Quirks, ok = built.findQuirks(m.bytes); !ok {
		return false
	}
	built = m.rebuild()
	return built != nil && bytes.Equal(built.bytes, m.bytes)
}

// rebuild seals the records as they stand, and returns their message, or nil if they give none.
func (m *sentMessage) rebuild() *message {
	read := func() (*builder, []*value) {
		values := make([]*value, len(m.values))
		for i, v := range m.values {
			w, _ := parse(m.wires[i].json())
			values[i] = &value{kind: kindObject, names: append(slices.Clip(v.names), "wire"), items: append(slices.Clip(v.items), w[0])}
		}
		return newBuilder(Options{}), values
	}
	b, values := read()
	var records []*record
	for i, v := range values {
		records = append(records, b.records(v, i+1)...)
	}
	if len(records) != len(m.wires) {
		return nil
	}
	whole := wholeDigest(records)
	for i, r := range records {
		m.wires[i].Seal = r.newSeal(whole)
	}
	b, values = read()
	if b.build(values); b.err != nil || len(b.messages) != 1 {
		return nil
	}
	return b.messages[0]
}
