package keys

import (
	"encoding/hex"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// A Value holds the member that its key's Kind names.
type Value struct {
	Number uint64
	Real   float64
	Bool   bool
	Text   []byte // as on the wire: escape it before printing
}

// AppendPlain appends a value of any kind but Text.
func (v *Value) AppendPlain(dst []byte, kind Kind) []byte {
	switch kind {
	case Real:
		return strconv.AppendFloat(dst, v.Real, 'f', -1, 64)
	case Bool:
		return strconv.AppendBool(dst, v.Bool)
	}
	return strconv.AppendUint(dst, v.Number, 10)
}

// A Reader reads keys from one record at a time.
type Reader struct {
	*dissect.Record
	Findings []*rules.Finding
	Whole    bool // the bulky keys are written too

	item   int // of the list of objects being read
	values []Value
	texts  []byte
	fields []wire.Field // of a broken record, once needed
}

// Reset moves to a record.
func (r *Reader) Reset(record *dissect.Record, findings []*rules.Finding) {
	r.Record, r.Findings, r.fields = record, findings, nil
}

// Has reports whether the record has a key, given that it has the key's parent.
// Item selects the object, if the parent is a list of them.
func (r *Reader) Has(k *Key, item int) bool {
	r.item = item
	for _, holds := range k.conditions {
		if !holds(r) {
			return false
		}
	}
	return true
}

// Count returns the length of a list of objects that the record has.
func (r *Reader) Count(k *Key) int { return k.count(r) }

// Get returns the values of a key that the record has, valid until the next call.
func (r *Reader) Get(k *Key, item int) []Value {
	r.values, r.texts, r.item = r.values[:0], r.texts[:0], item
	k.get(r)
	return r.values
}

// Reaches reports whether the record has a key and all above it. The key must not
// be a member of a list of objects.
func (r *Reader) Reaches(k *Key) bool { return k == nil || r.Reaches(k.Parent) && r.Has(k, 0) }

// Collect returns all values of a key that is no object, from every object of the
// list that it may be in. They are valid until the next call.
func (r *Reader) Collect(k *Key) []Value {
	r.values, r.texts = r.values[:0], r.texts[:0]
	if !r.Reaches(k.Parent) {
		return nil
	}
	items := 1
	if owner := k.Owner(); owner != nil {
		items = owner.count(r)
	}
	for i := range items {
		if r.Has(k, i) {
			k.get(r)
		}
	}
	return r.values
}

func (r *Reader) reached(field string) bool {
	if r.Err == nil && !r.Incomplete {
		return true
	}
	if r.fields == nil {
		r.fields = r.Fields()
	}
	return slices.ContainsFunc(r.fields, func(f wire.Field) bool { return f.Name == field })
}

func (r *Reader) add(v Value) { r.values = append(r.values, v) }

// addAppended adds what was appended to r.texts to give texts.
func (r *Reader) addAppended(texts []byte) {
	r.add(Value{Text: texts[len(r.texts):]})
	r.texts = texts
}

func (r *Reader) addBytes(b []byte)       { r.add(Value{Text: b}) }
func (r *Reader) addString(s string)      { r.addAppended(append(r.texts, s...)) }
func (r *Reader) addHex(b []byte)         { r.addAppended(hex.AppendEncode(r.texts, b)) }
func (r *Reader) addEID(e *bundle.EID)    { r.addAppended(e.AppendURI(r.texts)) }
func (r *Reader) addAddr(addr netip.Addr) { r.addAppended(addr.AppendTo(r.texts)) }

func (r *Reader) addTime(t time.Time) {
	r.addAppended(t.UTC().AppendFormat(r.texts, time.RFC3339Nano))
}
