package sessionview

import (
	"math"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/table"
	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/internal/analysis/session"
)

type sessionRow struct {
	Session    uint64       `json:"session"`
	Proto      string       `json:"proto"`
	Version    uint8        `json:"version,omitempty"`
	FirstFrame uint64       `json:"first_frame"`
	LastFrame  uint64       `json:"last_frame"`
	Start      string       `json:"start"`
	Duration   float64      `json:"duration"`
	RolesKnown bool         `json:"roles_known"`
	Partial    bool         `json:"partial"`
	Encrypted  bool         `json:"encrypted"`
	Client     peerRow      `json:"client"`
	Server     peerRow      `json:"server"`
	Negotiated *termsRow    `json:"negotiated,omitempty"`
	Shutdown   *shutdownRow `json:"shutdown,omitempty"`
	End        string       `json:"end"`
	EndedBy    string       `json:"ended_by,omitempty"`
}

type peerRow struct {
	Addr     string     `json:"addr"`
	Node     table.Text `json:"node,omitempty"`
	Offer    *offerRow  `json:"offer,omitempty"`
	Messages uint64     `json:"messages"`
	*transfersRow
}

type transfersRow struct {
	Segments     uint64            `json:"segments"`
	Keepalives   uint64            `json:"keepalives"`
	Rejections   uint64            `json:"rejections"`
	Transfers    uint64            `json:"transfers"`
	Completed    uint64            `json:"completed"`
	Acknowledged uint64            `json:"acknowledged"`
	Bytes        uint64            `json:"bytes"`
	Refusals     map[string]uint64 `json:"refusals,omitempty"`
	Goodput      float64           `json:"goodput,omitempty"`
	AckDelay     *delayRow         `json:"ack_delay,omitempty"`
}

type offerRow struct {
	Version     uint8    `json:"version"`
	Flags       []string `json:"flag_names"`
	Keepalive   *uint16  `json:"keepalive,omitempty"`
	SegmentMRU  *uint64  `json:"segment_mru,omitempty"`
	TransferMRU *uint64  `json:"transfer_mru,omitempty"`
}

type delayRow struct {
	Count uint64  `json:"count"`
	Min   float64 `json:"min"`
	Mean  float64 `json:"mean"`
	Max   float64 `json:"max"`
}

type termsRow struct {
	Keepalive             *uint16 `json:"keepalive,omitempty"`
	Acks                  bool    `json:"acks"`
	Refusal               bool    `json:"refusal"`
	ReactiveFragmentation bool    `json:"reactive_fragmentation"`
	TLS                   bool    `json:"tls"`
}

type shutdownRow struct {
	By       string  `json:"by"`
	Frame    uint64  `json:"frame"`
	Reason   string  `json:"reason,omitempty"`
	Delay    *uint64 `json:"reconnect_delay,omitempty"`
	Answered bool    `json:"answered"`
}

// AppendJSON appends a session as a line of JSON.
func AppendJSON(dst []byte, s *session.Session) []byte {
	row := sessionRow{
		Session: s.Number, Proto: s.Proto.String(), Version: s.Version, FirstFrame: s.FirstFrame, LastFrame: s.LastFrame,
		Start: table.Time(s.Began), Duration: s.Ended.Sub(s.Began).Seconds(),
		RolesKnown: s.RolesKnown, Partial: s.Partial, Encrypted: s.Encrypted,
		Client: peerOf(s, dissect.Client), Server: peerOf(s, dissect.Server),
		End: [...]string{session.StillOpen: "open", session.Closed: "closed", session.Reset: "reset"}[s.Close],
	}
	if s.Close != session.StillOpen {
		row.EndedBy = roles[s.ClosedBy]
	}
	if t := s.Terms(); t != nil {
		row.Negotiated = &termsRow{table.Optional(t.HasKeepalive, t.Keepalive), t.Acks, t.Refusal, t.ReactiveFragmentation, t.TLS}
	}
	if d := s.Shutdown; d != nil {
		row.Shutdown = &shutdownRow{roles[d.By], d.Frame, d.Reason, table.Optional(d.HasDelay, d.Delay), d.Answered}
	}
	return table.AppendJSON(dst, row)
}

func peerOf(s *session.Session, side dissect.Side) peerRow {
	p := &s.Peers[side]
	row := peerRow{Addr: p.Addr.String(), Node: table.Text(p.Node), Messages: p.Messages}
	if o := p.Offer; o != nil {
		hasMRU := o.HasKeepalive && o.Version == 4
		row.Offer = &offerRow{
			o.Version, append([]string{}, o.FlagNames...), table.Optional(o.HasKeepalive, o.Keepalive), table.Optional(hasMRU, o.SegmentMRU), table.Optional(hasMRU, o.TransferMRU),
		}
	}
	if s.Proto != dissect.TCPCL || s.Encrypted {
		return row
	}
	row.transfersRow = &transfersRow{
		Segments: p.Segments, Keepalives: p.Keepalives, Rejections: p.Rejections, Transfers: p.Transfers, Completed: p.Completed,
		Acknowledged: p.Acknowledged, Bytes: p.Bytes, Refusals: p.Refusals, Goodput: math.Round(p.Goodput*1000) / 1000,
	}
	if d := p.AckDelay; d.Count > 0 {
		row.AckDelay = &delayRow{d.Count, d.Min.Seconds(), d.Mean().Seconds(), d.Max.Seconds()}
	}
	return row
}
