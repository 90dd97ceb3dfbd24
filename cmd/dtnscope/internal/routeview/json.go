package routeview

import (
	"net/netip"
	"time"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/table"
	"github.com/dtnscope/dtnscope/internal/analysis/encounter"
	"github.com/dtnscope/dtnscope/internal/analysis/predict"
	"github.com/dtnscope/dtnscope/internal/analysis/topology"
)

type stampJSON struct {
	Frame uint64 `json:"frame"`
	Time  string `json:"time"`
}

func stamp(frame uint64, t time.Time) stampJSON { return stampJSON{frame, table.Time(t)} }

type bundleJSON struct {
	Source      table.Text `json:"source,omitempty"`
	Destination table.Text `json:"destination"`
	Time        uint64     `json:"creation_time"`
	Sequence    uint64     `json:"sequence"`
	Offset      *uint64    `json:"fragment_offset,omitempty"`
}

func bundleOf(b encounter.Bundle) bundleJSON {
	row := bundleJSON{Source: table.Text(b.Source), Destination: table.Text(b.Destination), Time: b.Time, Sequence: b.Sequence}
	if b.Fragment {
		row.Offset = &b.Offset
	}
	return row
}

func line[Row any](c *console.Console, row Row) {
	c.Buffer = table.AppendJSON(c.Buffer, row)
	c.Appended()
}

// JSON prints a line for each result, with a key "kind".
func (s *State) JSON(c *console.Console) {
	for _, w := range s.Attacks.Warnings {
		line(c, struct {
			Kind     string     `json:"kind"`
			Attack   string     `json:"attack"`
			Spec     string     `json:"spec"`
			Section  string     `json:"section"`
			Suspect  table.Text `json:"suspect"`
			Frames   []uint64   `json:"frames"`
			Evidence table.Text `json:"evidence"`
			Innocent string     `json:"innocent"`
		}{"warning", string(w.Kind), "RFC 6693", w.Section, table.Text(w.Suspect), w.Frames, table.Text(w.Evidence), w.Innocent})
	}
	for i := range s.PRoPHET.Series {
		seriesJSON(c, &s.PRoPHET.Series[i])
	}
	offersJSON(c, &s.PRoPHET)
	neighborsJSON(c, &s.TBRPF)
	linksJSON(c, &s.TBRPF)
}

func seriesJSON(c *console.Console, s *predict.Series) {
	type point struct {
		stampJSON
		P float64 `json:"p"`
	}
	points := make([]point, len(s.Points))
	for i, p := range s.Points {
		points[i] = point{stamp(p.Frame, p.Time), p.P}
	}
	line(c, struct {
		Kind        string     `json:"kind"`
		Router      table.Text `json:"router"`
		Destination table.Text `json:"destination"`
		Version     uint8      `json:"version"`
		point
		Current bool    `json:"current"`
		Min     float64 `json:"min"`
		Max     float64 `json:"max"`
		Samples uint64  `json:"samples"`
		Points  []point `json:"points"`
	}{"predictability", table.Text(s.Router), table.Text(s.Destination), s.Version, points[len(points)-1], s.Current, s.Min, s.Max, s.Samples, points})
}

func offersJSON(c *console.Console, r *predict.Result) {
	for _, p := range r.Pairs {
		line(c, struct {
			Kind        string     `json:"kind"`
			From        table.Text `json:"from"`
			To          table.Text `json:"to"`
			Version     uint8      `json:"version"`
			RIBs        uint64     `json:"ribs"`
			Offered     uint64     `json:"offered"`
			Accepted    uint64     `json:"accepted"`
			Transferred uint64     `json:"transferred"`
			Unasked     uint64     `json:"unasked"`
		}{"exchange", table.Text(p.From), table.Text(p.To), p.Version, p.RIBs, p.Offered, p.Accepted, p.Transferred, p.Unasked})
	}
	for _, o := range r.Offers {
		line(c, struct {
			Kind        string          `json:"kind"`
			From        table.Text      `json:"from"`
			To          table.Text      `json:"to"`
			Bundle      bundleJSON      `json:"bundle"`
			Times       uint64          `json:"times"`
			Offered     stampJSON       `json:"offered,omitzero"`
			Answer      predict.Answer  `json:"answer"`
			Answered    stampJSON       `json:"answered,omitzero"`
			Transfer    predict.Outcome `json:"transfer"`
			Transferred stampJSON       `json:"transferred,omitzero"`
		}{
			"offer", table.Text(o.From), table.Text(o.To), bundleOf(o.Bundle), o.Times, stamp(o.Offered.Frame, o.Offered.Time),
			o.Answer, stamp(o.Answered.Frame, o.Answered.Time), o.Outcome, stamp(o.Transferred.Frame, o.Transferred.Time),
		})
	}
	for _, a := range r.Acks {
		line(c, struct {
			Kind   string     `json:"kind"`
			Bundle bundleJSON `json:"bundle"`
			Router table.Text `json:"router"`
			stampJSON
			Times uint64 `json:"times"`
		}{"ack", bundleOf(a.Bundle), table.Text(a.Router), stamp(a.First.Frame, a.First.Time), a.Times})
	}
}

func ipVersion(ipv6 bool) int {
	if ipv6 {
		return 6
	}
	return 4
}

// known returns nil for a negative number.
func known(n int) *int {
	if n < 0 {
		return nil
	}
	return &n
}

func neighborsJSON(c *console.Console, r *topology.Result) {
	for _, x := range r.Routers {
		line(c, struct {
			Kind       string       `json:"kind"`
			Router     netip.Addr   `json:"router"`
			IP         int          `json:"ip"`
			Interfaces []netip.Addr `json:"interfaces,omitempty"`
			Priority   *int         `json:"priority,omitempty"`
			stampJSON
			Silent bool `json:"silent"`
		}{"router", x.ID, ipVersion(x.IPv6), x.Interfaces, known(x.Priority), stamp(x.Last.Frame, x.Last.Time), x.Silent})
	}
	for _, n := range r.Neighbors {
		line(c, struct {
			Kind              string          `json:"kind"`
			Router            netip.Addr      `json:"router"`
			IP                int             `json:"ip"`
			Interface         netip.Addr      `json:"interface,omitzero"`
			Neighbor          netip.Addr      `json:"neighbor,omitzero"`
			NeighborInterface netip.Addr      `json:"neighbor_interface,omitzero"`
			Status            topology.Status `json:"status"`
			Basis             topology.Basis  `json:"basis"`
			stampJSON
			Stale bool `json:"stale"`
		}{"neighbor", n.Router, ipVersion(n.IPv6), n.Interface, n.Neighbor, n.NeighborInterface, n.Status, n.Basis, stamp(n.Since.Frame, n.Since.Time), n.Stale})
	}
}

func linksJSON(c *console.Console, r *topology.Result) {
	for _, l := range r.Reports {
		line(c, struct {
			Kind     string        `json:"kind"`
			Reporter netip.Addr    `json:"reporter"`
			IP       int           `json:"ip"`
			Tail     netip.Addr    `json:"tail"`
			Head     netip.Addr    `json:"head"`
			Metric   *int          `json:"metric,omitempty"`
			Role     topology.Role `json:"role"`
			stampJSON
			Expires  string `json:"expires"`
			Detached bool   `json:"detached"`
		}{"report", l.Reporter, ipVersion(l.IPv6), l.Tail, l.Head, known(l.Metric), l.Role, stamp(l.Last.Frame, l.Last.Time), table.Time(l.Expires), l.Detached})
	}
	for _, l := range r.Links {
		line(c, struct {
			Kind      string       `json:"kind"`
			IP        int          `json:"ip"`
			Tail      netip.Addr   `json:"tail"`
			Head      netip.Addr   `json:"head"`
			Metric    *int         `json:"metric,omitempty"`
			Reporters []netip.Addr `json:"reporters"`
			Lost      bool         `json:"lost"`
		}{"link", ipVersion(l.IPv6), l.Tail, l.Head, known(l.Metric), l.Reporters, l.Lost})
	}
	for _, a := range r.Associations {
		line(c, struct {
			Kind      string        `json:"kind"`
			Router    netip.Addr    `json:"router"`
			Type      topology.Kind `json:"type"`
			Address   string        `json:"address"`
			Reporters []netip.Addr  `json:"reporters"`
			stampJSON
			Expires string `json:"expires"`
		}{"association", a.Router, a.Kind, a.Address(), a.Reporters, stamp(a.Last.Frame, a.Last.Time), table.Time(a.Expires)})
	}
}
