package summary

import (
	"net/netip"
	"strconv"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/dissect/tbrpf"
)

// name adds an endpoint ID, or its string ID if the capture does not show it.
func (l *line) name(n *prophet.Name) *line {
	if n.EID == nil {
		return l.text("#").number(n.ID)
	}
	return l.bytes(n.EID)
}

func (l *line) prophet(r *dissect.Record) {
	t, version := r.PRoPHET.TLV, r.PRoPHET.Version
	if version == 1 {
		l.word("v1")
	}
	if t == nil {
		if h := r.PRoPHET.Header; h.Length > 0 {
			l.word(h.Result.String()).word("transaction=").number(uint64(h.Transaction))
		}
		return
	}
	switch t.Type {
	case prophet.Unknown:
		l.word("tlv_type=").number(uint64(t.Code))
	case prophet.Hello:
		if h := r.PRoPHET.Header; t.EID != nil || !broken(r) {
			l.word(t.Function(version).String())
			if len(t.EID) > 0 {
				l.word("").bytes(t.EID)
			}
			l.word("timer=").number(t.Timer).word("instances=").number(uint64(h.SenderInstance)).text(">").number(uint64(h.ReceiverInstance))
		}
	case prophet.Error:
		if l.word("error=").number(uint64(t.Flags)); t.HasErrorID(version) && !broken(r) {
			l.word("(").text(prophet.ErrorCode(t.Flags).String()).text(")").word("id=").number(t.ID)
		}
	case prophet.RIBDictionary:
		l.list("entries", len(t.Names), func(i int) { l.number(t.Names[i].ID).text(":").bytes(t.Names[i].EID) })
	case prophet.RIB:
		l.list("entries", len(t.Routes), func(i int) {
			l.name(&t.Routes[i].Name).text("@")
			l.buf = strconv.AppendFloat(l.buf, t.Routes[i].Predictability(version), 'f', 3, 64)
		})
	default:
		l.list("entries", len(t.Offers), func(i int) { l.offer(&t.Offers[i], version) })
	}
	if version == 2 && t.Type >= prophet.RIB && t.Flags&prophet.More != 0 {
		l.word("[more]")
	}
}

func (l *line) offer(o *prophet.Offer, version uint8) {
	if version == 2 {
		l.name(&o.Source)
	}
	l.text(">").name(&o.Destination).text("@").timestamp(bundle.Timestamp{Time: o.Time, Sequence: o.Sequence})
	if o.Flags&prophet.Acknowledged != 0 {
		l.text("(ack)")
	}
}

func (l *line) address(addr netip.Addr) { l.buf = addr.AppendTo(l.buf) }

func (l *line) tbrpf(r *dissect.Record) {
	m := r.TBRPF.Message
	if r.TBRPF.RouterID.IsValid() {
		l.word("router=").address(r.TBRPF.RouterID)
	}
	address := func(i int) { l.address(m.Addresses[i]) }
	switch {
	case m == nil || m.Type.IsPadding():
	case !m.Type.Known():
		l.word("code=").number(uint64(m.Type))
	case m.Type.IsHello():
		if len(r.Body.Bytes) >= 4 {
			l.word("hseq=").number(uint64(m.HSEQ)).word("priority=").number(uint64(m.Priority))
			l.list("neighbors", len(m.Addresses), address)
		}
	case !m.RouterID.IsValid(): // it broke off before that
	case m.Type.IsTopology():
		l.word("tail=").address(m.RouterID)
		l.list("heads", len(m.Addresses), address)
		l.word("nrl=").number(uint64(m.NRL)).word("nrnl=").number(uint64(m.NRNL))
		if len(m.Metrics) > 0 {
			l.list("metrics", len(m.Metrics), func(i int) { l.number(uint64(m.Metrics[i])) })
		}
	default:
		l.word(m.Subtype().String()).word("origin=").address(m.RouterID)
		if m.Type == tbrpf.PrefixAssociation {
			l.list("prefixes", len(m.Prefixes), func(i int) { l.buf = m.Prefixes[i].AppendTo(l.buf) })
		} else {
			l.list("addresses", len(m.Addresses), address)
		}
	}
}
