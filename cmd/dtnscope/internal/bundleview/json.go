package bundleview

import (
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/table"
	"github.com/dtnscope/dtnscope/internal/adu"
	"github.com/dtnscope/dtnscope/internal/analysis/journey"
)

type idRow struct {
	Version      uint8      `json:"version"`
	Source       table.Text `json:"source"`
	CreationTime uint64     `json:"creation_time"`
	Sequence     uint64     `json:"sequence"`
}

func idOf(id adu.ID) *idRow {
	return &idRow{id.Version, table.Text(id.Source), id.Created.Time, id.Created.Sequence}
}

type rangeRow struct {
	Offset uint64 `json:"offset"`
	Length uint64 `json:"length"`
}

func rangeOf(r adu.Range) rangeRow { return rangeRow{r.Start, r.Len()} }

func each[From, To any](list []From, convert func(From) To) []To {
	rows := make([]To, len(list))
	for i := range list {
		rows[i] = convert(list[i])
	}
	return rows
}

type journeyRow struct {
	*idRow
	Anonymous   bool       `json:"anonymous,omitempty"`
	Captured    bool       `json:"captured"`
	Destination table.Text `json:"destination,omitempty"`
	ReportTo    table.Text `json:"report_to,omitempty"`
	Lifetime    *uint64    `json:"lifetime,omitempty"`
	Length      *uint64    `json:"payload_length,omitempty"`
	Custodial   bool       `json:"custody_requested,omitempty"`
	Admin       bool       `json:"admin,omitempty"`
	About       *aboutRow  `json:"about,omitempty"`
	FirstFrame  uint64     `json:"first_frame"`
	LastFrame   uint64     `json:"last_frame"`
	Fate        string     `json:"fate"`
	FateNode    table.Text `json:"fate_node,omitempty"`
	FateReason  string     `json:"fate_reason,omitempty"`

	Hops       []hopRow      `json:"hops"`
	Fragments  []rangeRow    `json:"fragments"`
	Covered    *uint64       `json:"covered,omitempty"`
	Holes      []rangeRow    `json:"holes"`
	Reports    []reportRow   `json:"reports"`
	Custody    []handoverRow `json:"custody"`
	Duplicates int           `json:"duplicates"`
	Differs    bool          `json:"differs,omitempty"`
	Early      bool          `json:"early,omitempty"`
}

type hopRow struct {
	Frame       uint64     `json:"frame"`
	Time        string     `json:"time"`
	LastFrame   uint64     `json:"last_frame"`
	Connection  uint64     `json:"connection,omitempty"`
	Src         string     `json:"src"`
	Dst         string     `json:"dst"`
	From        table.Text `json:"from,omitempty"`
	To          table.Text `json:"to,omitempty"`
	Outcome     string     `json:"outcome"`
	AnswerFrame uint64     `json:"answer_frame,omitempty"`
	Reason      string     `json:"reason,omitempty"`
	Presumed    bool       `json:"presumed,omitempty"`
	Size        uint64     `json:"size"`
	Acked       uint64     `json:"acknowledged"`
	Fragment    *rangeRow  `json:"fragment,omitempty"`
	Carried     uint64     `json:"payload_sent"`
	Custodian   table.Text `json:"custodian,omitempty"`
	Duplicate   bool       `json:"duplicate,omitempty"`
	Differs     bool       `json:"differs,omitempty"`
	BadCRC      bool       `json:"bad_crc,omitempty"`
	Malformed   bool       `json:"malformed,omitempty"`
	Gaps        bool       `json:"gaps,omitempty"`
	Doubtful    bool       `json:"doubtful,omitempty"`
}

func hopOf(h journey.Hop) hopRow {
	return hopRow{
		Frame: h.Start.Frame, Time: table.Time(h.Start.Time), LastFrame: h.End.Frame, Connection: h.Connection,
		Src: h.From.Addr.String(), Dst: h.To.Addr.String(), From: table.Text(h.From.Node), To: table.Text(h.To.Node),
		Outcome: h.Outcome.String(), AnswerFrame: h.Answered.Frame, Reason: h.Reason, Presumed: h.Presumed,
		Size: h.Size, Acked: h.Acked, Fragment: table.Optional(h.Fragment, rangeOf(h.Payload)), Carried: h.Carried, Custodian: table.Text(h.Custodian),
		Duplicate: h.Duplicate, Differs: h.Differs, BadCRC: h.BadCRC, Malformed: h.Malformed, Gaps: h.Gaps, Doubtful: h.Doubtful,
	}
}

type statementRow struct {
	Name       string    `json:"name"`
	Status     []string  `json:"status"`
	Reason     uint64    `json:"reason"`
	ReasonName string    `json:"reason_name"`
	Fragment   *rangeRow `json:"fragment,omitempty"`
}

func statementOf(s *journey.Statement) statementRow {
	row := statementRow{"status_report", append([]string{}, s.Words()...), s.Code, s.Reason, table.Optional(s.ForFragment, rangeOf(s.Fragment))}
	if s.Signal {
		row.Name = "custody_signal"
	}
	return row
}

type aboutRow struct {
	*idRow
	statementRow
}

type reportRow struct {
	Frame uint64     `json:"frame"`
	Time  string     `json:"time"`
	From  table.Text `json:"from"`
	To    table.Text `json:"to"`
	statementRow
	Claimed  string `json:"reported_time,omitempty"`
	Copies   int    `json:"copies"`
	Doubtful bool   `json:"doubtful,omitempty"`
}

func reportOf(r journey.Report) reportRow {
	return reportRow{
		r.Seen.Frame, table.Time(r.Seen.Time), table.Text(r.From), table.Text(r.To),
		statementOf(&r.Statement), table.Time(r.Claimed), r.Copies, r.Doubtful,
	}
}

type handoverRow struct {
	Frame    uint64     `json:"frame"`
	Time     string     `json:"time"`
	From     table.Text `json:"from,omitempty"`
	To       table.Text `json:"to"`
	Evidence string     `json:"evidence"`
}

func handoverOf(h journey.Handover) handoverRow {
	return handoverRow{h.Seen.Frame, table.Time(h.Seen.Time), table.Text(h.From), table.Text(h.To), h.Evidence.String()}
}

// AppendJSON appends a journey as a line of JSON.
func AppendJSON(dst []byte, j *journey.Journey) []byte {
	captured := len(j.Hops) > 0
	row := journeyRow{
		idRow: idOf(j.ID), Anonymous: j.Anonymous, Captured: captured, Destination: table.Text(j.Destination), ReportTo: table.Text(j.ReportTo),
		Lifetime: table.Optional(captured, j.Lifetime), Length: table.Optional(j.HasLength, j.Length), Custodial: j.Custodial, Admin: j.Admin,
		FirstFrame: j.First.Frame, LastFrame: j.Last.Frame, Fate: j.Fate.String(), FateNode: table.Text(j.FateNode), FateReason: j.FateReason,
		Hops: each(j.Hops, hopOf), Fragments: each(j.Fragments, rangeOf), Covered: table.Optional(j.HasLength, j.Length-adu.Sum(j.Holes)),
		Holes: each(j.Holes, rangeOf), Reports: each(j.Reports, reportOf), Custody: each(j.Handovers, handoverOf),
		Duplicates: j.Duplicates, Differs: j.Differs, Early: j.Early,
	}
	if a := j.About; a != nil {
		row.About = &aboutRow{idOf(a.Subject), statementOf(&a.Statement)}
	}
	return table.AppendJSON(dst, row)
}
