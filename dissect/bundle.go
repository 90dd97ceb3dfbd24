package dissect

import (
	"bytes"
	"errors"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/internal/flow"
	"github.com/dtnscope/dtnscope/dissect/internal/packet"
	"github.com/dtnscope/dtnscope/dissect/internal/sniff"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

type bundleReader struct {
	cursor wire.Cursor
	bundle bundle.Bundle
	sniff  sniff.Bundles
	holes  [1]wire.Hole
}

// readBundles gives out the bundle that a convergence layer has carried, and any
// that wrongly follow it. If ended, data has the length that its sender meant,
// holes included, and if lost, the capture is to blame for one of them.
func (c *conversation) readBundles(side flow.Side, at flow.Stamp, data wire.Span, ended, lost bool) {
	cursor, b := &c.d.bundles.cursor, &c.d.bundles.bundle
	for more := true; more; {
		cursor.Reset(data)
		err := b.Decode(cursor)
		// No hole explains a field that needs more bytes than were sent.
		partial := !ended || len(data.Holes) > 0 && cursor.Needed() <= uint64(data.Len())
		if partial {
			err = cursor.Faults()
		}
		if partial && b.Extent == bundle.NoPrimary && (err == nil || cursor.Short()) {
			c.Missed(side, at, "a bundle of "+flow.Bytes(data.Len())+" has no record, as the capture lacks its primary block")
			return
		}
		r := c.begin(side, at, Bundle)
		r.Bundle, r.Body, r.Err, r.Incomplete = b, data, err, lost || b.Extent != bundle.Whole

		rest := cursor.Peek()
		more = len(rest) > 0 && len(data.Holes) == 0 && c.d.bundles.sniff.Grade(rest) == sniff.Strong
		if more {
			r.Body.Bytes, data.Bytes = data.Bytes[:cursor.Offset()], rest
		} else if len(rest) > 0 {
			surplus := &wire.Error{Field: "bundle", Offset: cursor.Offset(), Reason: "its end is followed by " + flow.Bytes(len(rest))}
			r.Err = errors.Join(err, surplus)
		}
		c.emit(r)
		c.d.prophet.InBundle(c, side, at, b)
	}
}

func traceBundle(r *Record) []wire.Field {
	c := tracer(r.Body)
	var b bundle.Bundle
	if _ = b.Decode(c); c.Len() > 0 {
		c.Rest("surplus")
	}
	return c.Fields()
}

var bundlesOverUDP = datagramProtocol{proto: Bundle, matches: matchesBundle, read: readBundleDatagram}

var keepaliveUDP = []byte{0, 0, 0, 0}

func matchesBundle(d *Dissector, g *packet.Datagram, known bool) flow.Verdict {
	expected := known || g.Src.Port() == bundle.Port || g.Dst.Port() == bundle.Port
	switch grade := d.bundles.sniff.GradeAll(g.Payload); {
	case grade == sniff.Strong, grade == sniff.Weak && d.bundles.sniff.HasShapeV7(g.Payload):
		return flow.Yes
	case expected && (grade == sniff.Weak || bytes.Equal(g.Payload, keepaliveUDP) && g.Missing == 0),
		grade == sniff.Short && (known || expected && g.Missing > 0 && len(g.Payload) > 0):
		return flow.Maybe
	case expected && d.bundles.sniff.IsDamaged(g.Payload):
		return flow.Maybe
	}
	return flow.No
}

func readBundleDatagram(c *conversation, at flow.Stamp, g *packet.Datagram) {
	data := wire.Span{Bytes: g.Payload}
	if g.Missing > 0 {
		c.d.bundles.holes[0] = wire.Hole{At: len(g.Payload), Length: g.Missing}
		data.Holes = c.d.bundles.holes[:]
	} else if bytes.Equal(g.Payload, keepaliveUDP) {
		r := c.begin(flow.Client, at, UDPCL)
		r.Body = data
		c.emit(r)
		return
	}
	c.readBundles(flow.Client, at, data, true, g.Missing > 0)
}

func traceKeepalive(r *Record) []wire.Field {
	c := tracer(r.Body)
	c.Rest("keepalive")
	return c.Fields()
}
