package bundle

import "github.com/dtnscope/dtnscope/dissect/wire"

var eventsV7 = [...]Event{Received, Forwarded, Delivered, Deleted}

// decodeV7 reads an administrative record of RFC 9171 §6.1.
func (r *AdminRecord) decodeV7(c *wire.Cursor) {
	record := openArray(c, "record_items")
	r.Type = AdminType(readUint(c, "record_type"))
	c.Explain(r.Name(7))
	switch {
	case r.Type == StatusReport:
		r.decodeStatusReportV7(c)
	case record.indefinite || c.Len() == 0:
		r.Raw = skipItem(c, "content")
	default:
		r.Raw = c.Rest("content")
	}
	record.close(c, 2)
}

func (r *AdminRecord) decodeStatusReportV7(c *wire.Cursor) {
	report := openArray(c, "report_items")
	assertions := openArray(c, "status_items")
	for _, e := range eventsV7 {
		r.decodeAssertion(c, e)
	}
	items := uint64(len(eventsV7))
	// §6.1.1 allows more assertions than the four it defines.
	for ; assertions.more(c, items) && nextIsMajor(c, majorArray); items++ {
		skipItem(c, "further_status")
		c.MarkLoose()
	}
	assertions.close(c, items)

	r.Reason = readUint(c, "reason")
	c.Explain(r.ReasonName(7))
	r.Source.decodeCBOR(c, "source")
	r.Created = decodeTimestampV7(c)
	if !report.more(c, 4) {
		report.close(c, 4)
		return
	}
	r.Flags = 1
	r.FragmentOffset = readUint(c, "fragment_offset")
	r.FragmentLength = readUint(c, "fragment_length")
	report.close(c, 6)
}

func (r *AdminRecord) decodeAssertion(c *wire.Cursor, e Event) {
	c.Begin(e.String())
	assertion := openArray(c, "assertion_items")
	if readBool(c, "asserted") {
		r.Status |= 1 << e
	}
	items := uint64(1)
	if assertion.more(c, items) {
		r.Times[e] = Time{Value: readUint(c, "time"), Known: true}
		explainTime(c, 7, r.Times[e].Value)
		items++
	}
	assertion.close(c, items)
	c.End()
}

func (r *AdminRecord) encodeV7(w *wire.Writer) {
	writeArray(w, "record_items", 2)
	writeUint(w, "record_type", uint64(r.Type))
	if r.Type != StatusReport {
		w.Bytes("content", r.Raw)
		return
	}

	writeArray(w, "report_items", 4+2*uint64(r.Flags&1))
	writeArray(w, "status_items", uint64(len(eventsV7)))
	for _, e := range eventsV7 {
		asserted := cborFalse + uint64(r.Status>>e&1)
		if t := r.Times[e]; t.Known {
			writeArray(w, "assertion_items", 2)
			w.Uint("asserted", 1, asserted)
			writeUint(w, "time", t.Value)
		} else {
			writeArray(w, "assertion_items", 1)
			w.Uint("asserted", 1, asserted)
		}
	}
	writeUint(w, "reason", r.Reason)
	r.Source.encodeCBOR(w)
	r.Created.encodeV7(w)
	if r.ForFragment() {
		writeUint(w, "fragment_offset", r.FragmentOffset)
		writeUint(w, "fragment_length", r.FragmentLength)
	}
}
