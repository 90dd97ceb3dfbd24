package summary

import (
	"strings"

	"github.com/dtnscope/dtnscope/dissect/bundle"
)

func (l *line) eid(e *bundle.EID) *line {
	l.buf = e.AppendURI(l.buf)
	return l
}

func (l *line) timestamp(t bundle.Timestamp) {
	l.number(t.Time).text(".").number(t.Sequence)
}

func (l *line) bundle(b *bundle.Bundle) {
	if b.Version != 0 {
		l.word("v").number(uint64(b.Version))
	}
	if b.Extent == bundle.NoPrimary {
		return
	}
	l.word("").eid(&b.Source).word("> ").eid(&b.Destination).word("created=").timestamp(b.Created)
	if payload := b.Payload(); payload != nil {
		l.word("payload=").number(payload.Length)
	}
	if b.Has(bundle.Fragment) {
		l.word("fragment=").number(b.FragmentOffset).text("/").number(b.TotalLength)
	}
	if b.Version != 7 && b.Has(bundle.Custody) {
		l.word("[custody]")
	}
	if b.HasAdmin {
		l.admin(&b.Admin, b.Version)
	}
	if b.CRC.Status == bundle.CRCBad {
		l.word("[bad CRC in the primary block]")
	}
	for i := range b.Blocks {
		if blk := &b.Blocks[i]; blk.CRC.Status == bundle.CRCBad {
			l.word("[bad CRC in block ").number(blk.Number).text("]")
		}
	}
}

func (l *line) admin(r *bundle.AdminRecord, version uint8) {
	switch {
	case !r.Known(version):
		l.word("admin_record=").number(uint64(r.Type))
		return
	case r.Type == bundle.StatusReport:
		l.word("status_report=").text(strings.Join(r.StatusNames(version), ","))
	case r.Succeeded:
		l.word("custody_signal=succeeded")
	default:
		l.word("custody_signal=failed")
	}
	if r.Reason != 0 {
		l.word("(").text(r.ReasonName(version)).text(")")
	}
	l.word("of ").eid(&r.Source).word("").timestamp(r.Created)
}
