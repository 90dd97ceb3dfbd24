package bundle

import "github.com/dtnscope/dtnscope/dissect/wire"

const custodySucceeded = 0x80

// decodeV6 reads an administrative record of the draft's §5.1 or RFC 5050 §6.1.
func (r *AdminRecord) decodeV6(c *wire.Cursor, version uint8) {
	header := c.Uint8("record_header")
	r.Type, r.Flags = AdminType(header>>4), header&0x0f
	c.Part("record_type", uint64(r.Type))
	c.Explain(r.Name(version))
	c.Part("record_flags", uint64(r.Flags))
	if r.ForFragment() {
		c.Explain("fragment")
	}

	switch r.Type {
	case StatusReport:
		r.Status = c.Uint8("status")
		if c.Tracing() {
			c.Explain(eventNames[:eventsIn(version)].Join(uint64(r.Status)))
		}
		r.Reason = uint64(c.Uint8("reason"))
	case CustodySignal:
		status := c.Uint8("status")
		r.Succeeded, r.Reason = status&custodySucceeded != 0, uint64(status&^custodySucceeded)
		c.Part("succeeded", uint64(status>>7))
		c.Part("reason", r.Reason)
	default:
		r.Raw = c.Rest("content")
		return
	}
	c.Explain(r.ReasonName(version))

	if r.ForFragment() { // errata 1504 and 1505 put this flag in the header
		r.FragmentOffset = c.SDNV("fragment_offset")
		r.FragmentLength = c.SDNV("fragment_length")
	}
	r.eachTimeV6(version, func(name string, t *Time) { t.decodeV6(c, version, name) })
	r.Created = decodeTimestamp(c, version)
	length := c.SDNV("source_length")
	start := c.Offset()
	r.Source = splitURI(c, "source", start, c.Text("source", length))
}

// eachTimeV6 visits the times that the record carries, in wire order.
func (r *AdminRecord) eachTimeV6(version uint8, visit func(name string, t *Time)) {
	if r.Type == CustodySignal {
		visit("signal_time", &r.SignalTime)
		return
	}
	for e := range eventsIn(version) {
		if r.Asserts(e) {
			visit(e.String(), &r.Times[e])
		}
	}
}

func (t *Time) decodeV6(c *wire.Cursor, version uint8, name string) {
	c.Begin(name)
	t.Value = decodeTimeNumber(c, version, "seconds")
	explainTime(c, version, t.Value)
	t.Nanoseconds = decodeTimeNumber(c, version, "nanoseconds")
	t.Known = c.OK()
	c.End()
}

func (r *AdminRecord) encodeV6(w *wire.Writer, version uint8) {
	w.Uint("record_header", 1, uint64(r.Type)<<4|uint64(r.Flags&0x0f))
	switch r.Type {
	case StatusReport:
		w.Uint("status", 1, uint64(r.Status))
		w.Uint("reason", 1, r.Reason)
	case CustodySignal:
		status := r.Reason &^ custodySucceeded
		if r.Succeeded {
			status |= custodySucceeded
		}
		w.Uint("status", 1, status)
	default:
		w.Bytes("content", r.Raw)
		return
	}

	if r.ForFragment() {
		w.SDNV("fragment_offset", r.FragmentOffset)
		w.SDNV("fragment_length", r.FragmentLength)
	}
	r.eachTimeV6(version, func(_ string, t *Time) {
		encodeTimeNumber(w, version, "seconds", t.Value)
		encodeTimeNumber(w, version, "nanoseconds", t.Nanoseconds)
	})
	r.Created.encode(w, version)
	source := r.Source.AppendURI(nil)
	w.SDNV("source_length", uint64(len(source)))
	w.Bytes("source", source)
}
