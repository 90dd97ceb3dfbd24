package wire

import "fmt"

// Kind says which member of a Field holds its value.
type Kind uint8

// The kinds of field.
const (
	KindGroup  Kind = iota // no value of its own: the deeper fields after it belong to it
	KindNumber             // Field.Number
	KindBytes              // Field.Bytes
	KindText               // Field.Bytes, as sent: escape it before printing
)

// A Field is one node of a field tree. A tree is a list of fields in wire
// order, in which each field is a child of the last one with a smaller Depth.
type Field struct {
	Name    string
	Depth   int
	Offset  int
	Length  int
	Kind    Kind
	Number  uint64
	Bytes   []byte
	Meaning string // names of flags and codes; may quote text from the wire
}

type trace struct {
	fields []Field
	open   []int // indexes of the groups that have not ended
	last   int   // index of the field that Explain describes
	read   int   // index of the field that Part divides
}

// Trace makes the cursor record every field that it reads from here on.
func (c *Cursor) Trace() { c.trace = &trace{} }

// Tracing reports whether names and meanings are wanted, so that a decoder
// can skip the work of building them.
func (c *Cursor) Tracing() bool { return c.trace != nil && !c.stopped }

// Fields returns the tree recorded since Trace.
func (c *Cursor) Fields() []Field {
	if c.trace == nil {
		return nil
	}
	return c.trace.fields
}

func (c *Cursor) record(f Field) {
	t := c.trace
	f.Offset, f.Depth = c.Offset(), len(t.open)
	t.last, t.read = len(t.fields), len(t.fields)
	t.fields = append(t.fields, f)
}

// Begin opens a group of fields, which End closes.
func (c *Cursor) Begin(name string) {
	if c.trace != nil {
		c.beginGroup(name)
	}
}

func (c *Cursor) beginGroup(name string) {
	c.record(Field{Name: name})
	c.trace.open = append(c.trace.open, c.trace.last)
}

// End closes the innermost group, which Explain then describes. A group in
// which no field was read is dropped.
func (c *Cursor) End() {
	if c.trace != nil {
		c.endGroup()
	}
}

func (c *Cursor) endGroup() {
	t := c.trace
	group := t.open[len(t.open)-1]
	t.open = t.open[:len(t.open)-1]
	t.last = group
	if group == len(t.fields)-1 {
		t.fields = t.fields[:group]
		return
	}
	t.fields[group].Length = c.Offset() - t.fields[group].Offset
}

// Part records a bit field of the field that was read last.
func (c *Cursor) Part(name string, value uint64) {
	if c.Tracing() {
		c.recordPart(name, value)
	}
}

func (c *Cursor) recordPart(name string, value uint64) {
	t := c.trace
	whole := t.fields[t.read]
	t.last = len(t.fields)
	t.fields = append(t.fields, Field{
		Name: name, Depth: whole.Depth + 1, Offset: whole.Offset, Length: whole.Length,
		Kind: KindNumber, Number: value,
	})
}

// Explain adds a meaning to the field, part or group that was recorded last.
func (c *Cursor) Explain(meaning string) {
	if !c.Tracing() || meaning == "" || c.trace.last >= len(c.trace.fields) {
		return
	}
	f := &c.trace.fields[c.trace.last]
	if f.Meaning != "" {
		meaning += "; " + f.Meaning
	}
	f.Meaning = meaning
}

// Named explains the last field by v's String method, and returns v.
func Named[T fmt.Stringer](c *Cursor, v T) T {
	if c.Tracing() {
		c.Explain(v.String())
	}
	return v
}

// ExplainAt gives a meaning to an earlier field, for one whose meaning lies
// further on in the message.
func (c *Cursor) ExplainAt(offset int, name, meaning string) {
	fields := c.Fields()
	for i := len(fields) - 1; i >= 0; i-- {
		if f := &fields[i]; f.Offset == offset && f.Name == name {
			f.Meaning = meaning
			return
		}
	}
}
