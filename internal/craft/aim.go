package craft

import (
	"errors"
	"slices"
	"strings"
)

// This file finds the message that an edit is meant for. Where a message and one
// that it carries both have the field, that is the outer one, unless the path
// starts with the name of a protocol.

// chosenScope is that of the record which the options name, or else of the first.
func (m *message) chosenScope() string {
	return m.records[max(slices.IndexFunc(m.records, func(r *record) bool { return r.number == m.Record }), 0)].scope
}

// locate looks in a record's own part of the message first.
func (p *plan) locate(path, scope string) (index int, problem string) {
	path = strings.TrimPrefix(path, p.m.records[0].proto.String()+".")
	if scope != "" {
		if index, _ = p.find(scope+"."+path, p.m.suggestion); index >= 0 {
			return index, ""
		}
	}
	return p.find(path, p.m.suggestion)
}

func (b *builder) requireMatches() {
	for i, e := range b.Edits {
		switch {
		case b.matched[i] || b.faultless:
		case b.unmatched[i] == "":
			b.fail(errors.New(e.Label + ": the message is not built from its keys, so it has no fields to edit"))
		case e.Action == Invert:
			b.fail(errors.New(e.Label + ": there is no such CRC; only a block of a version 7 bundle has one, if its crc_type is not 0"))
		default:
			b.fail(errors.New(e.Label + ": " + b.unmatched[i]))
		}
	}
}

// has reports whether the message has a field, before anything is put into it.
func (m *message) has(path string) bool {
	if m.codec == nil {
		return false
	}
	if m.unloaded == nil {
		m.unloaded = m.newPlan()
	}
	index, _ := m.unloaded.locate(path, "")
	return index >= 0
}

func (m *message) leavesToCarrier(path string) bool {
	return m.carrier != nil && (m.carrier.chosen() && m.carrier.has(path) || m.carrier.leavesToCarrier(path))
}

// aimEdits hands those of an object with several protocols inwards, up to the one that has their field.
func (b *builder) aimEdits() {
	for _, m := range b.messages {
		if outer := m.carrier; outer != nil && m.records[0].inner {
			outer.edits = slices.DeleteFunc(outer.edits, func(e recordEdit) bool {
				inwards := !outer.has(e.Field)
				if inwards {
					m.edits = append(m.edits, e)
				}
				return inwards
			})
		}
	}
}

// aimEnding gives the truncation and the trailing bytes of the options to their message.
func (b *builder) aimEnding() {
	for _, m := range slices.Backward(b.messages) {
		if b.Record == 0 && m.carried || !m.chosen() || m.records[0].inner {
			continue
		}
		if m.trailing = append(m.trailing, b.Append...); b.Truncate != nil {
			m.truncate = b.Truncate
		}
		return
	}
}

func (m *message) chosen() bool {
	return m.Record == 0 || slices.ContainsFunc(m.records, func(r *record) bool { return r.number == m.Record })
}
