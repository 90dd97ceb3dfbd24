package main

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/table"
	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/adu"
	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/client"
)

// maxRanges bounds the separate parts of the payload that records have covered.
const maxRanges = 4096

// A shipment is a bundle that has been handed to the client, and what is known of its fate.
type shipment struct {
	*visit
	agent.Info
	began time.Time

	awaited   bundle.Flags // custody and reports that have not come for all of the payload
	covered   map[bundle.Flags][]adu.Range
	forwarded bool
	failure   string
}

const (
	// goodNews is what can be waited for. No report of deletion is the best outcome.
	goodNews = bundle.Custody | bundle.ReportReception | bundle.ReportCustody | bundle.ReportForwarding | bundle.ReportDelivery

	// Signals that do not say "succeeded", and yet mean it.
	misplacedSuccess   = 1 // IBR-DTN's, in the lowest bit
	redundantReception = 3 // RFC 5050 §5.12
)

// follow prints what becomes of the bundle, until all that was asked for is known.
func (s *shipment) follow(ctx context.Context, c *client.Client) error {
	watch := s.awaited&goodNews == 0 && s.awaited&bundle.ReportDeletion != 0
	s.awaited, s.covered = s.awaited&goodNews, map[bundle.Flags][]adu.Range{}
	var deadline time.Time // until the bundle is sent, the session's own limits apply
	for deadline.IsZero() || s.failure == "" && (s.awaited != 0 || watch) {
		e, err := c.Next(ctx, deadline)
		switch {
		case err != nil && (deadline.IsZero() || errors.Is(err, context.Canceled)):
			return err
		case err != nil:
			s.failure = err.Error() + s.missing("; still missing: ")
		case e.Sent != nil && deadline.IsZero():
			deadline = e.At.Add(s.timeout)
			s.tellSent(e)
		case e.Record != nil:
			s.take(e.At, e.Record)
		}
		if !deadline.IsZero() && e.At.After(deadline) && s.failure == "" {
			s.failure = s.missing(fmt.Sprintf("not come within %s: ", s.timeout))
			break
		}
	}
	if s.failure == "" {
		return nil
	}
	s.console.Say(s.failure)
	return errFault
}

// missing lists what is awaited after a heading, if anything is.
func (s *shipment) missing(heading string) string {
	var names []string
	if s.awaited&bundle.Custody != 0 {
		names = append(names, "the custody signal")
	}
	for event, name := range reportNames {
		if s.awaited&reportFlag(bundle.Event(event)) != 0 {
			names = append(names, fmt.Sprintf("the report %q", name))
		}
	}
	if len(names) == 0 {
		return ""
	}
	return heading + strings.Join(names, ", ")
}

func (s *shipment) tellSent(e client.Event) {
	id, delay := s.ID, milliseconds(e.At.Sub(s.began))
	text := fmt.Sprintf("sent %d bytes", s.Size)
	if id.Source != "" {
		text = fmt.Sprintf("sent v%d %s > %s created=%d.%d payload=%d",
			id.Version, shortened(id.Source), shortened(s.Destination), id.Created.Time, id.Created.Sequence, s.PayloadLength)
	}
	outcome := "this link has no acknowledgements"
	if e.Sent.Confirmed {
		outcome = fmt.Sprintf("acknowledged after %.3f ms", delay)
	}
	tell(s.visit, struct {
		line
		Version       uint8      `json:"version"`
		Source        table.Text `json:"source"`
		Destination   table.Text `json:"destination"`
		CreationTime  uint64     `json:"creation_time"`
		Sequence      uint64     `json:"sequence"`
		PayloadLength int        `json:"payload_length"`
		Acknowledged  bool       `json:"acknowledged"`
		Delay         float64    `json:"delay_ms"`
	}{
		lineAt("sent", e.At), id.Version, table.Text(id.Source), table.Text(s.Destination),
		id.Created.Time, id.Created.Sequence, s.PayloadLength, e.Sent.Confirmed, delay,
	}, text+"; "+outcome)
}

type recordRow struct {
	line
	From           table.Text `json:"from"`
	Accepted       *bool      `json:"accepted,omitempty"`
	Status         []string   `json:"status,omitempty"`
	Reason         uint64     `json:"reason"`
	ReasonName     string     `json:"reason_name"`
	FragmentOffset *uint64    `json:"fragment_offset,omitempty"`
	FragmentLength *uint64    `json:"fragment_length,omitempty"`
	Delay          float64    `json:"delay_ms"`
}

// take prints a record and notes what it says, if it is about the bundle.
func (s *shipment) take(at time.Time, r *agent.Record) {
	if r.Subject.Whole() != s.ID.Whole() || s.ID.Source == "" {
		return
	}
	admin, from := &r.Admin, shortened(r.ID.Source)
	row := recordRow{
		line: lineAt("status_report", at), From: table.Text(r.ID.Source),
		Reason: admin.Reason, ReasonName: admin.ReasonName(r.ID.Version), Delay: milliseconds(at.Sub(s.began)),
	}
	var text string
	if admin.Type == bundle.CustodySignal {
		accepted := admin.Succeeded || admin.Reason == misplacedSuccess || admin.Reason == redundantReception
		if row.Event, row.Accepted, text = "custody_signal", &accepted, "custody accepted by "+from; accepted {
			s.cover(bundle.Custody, r.Subject)
		} else {
			text, s.failure = "custody declined by "+from, fmt.Sprintf("%s declined custody: %s", from, row.ReasonName)
		}
	} else {
		row.Status = admin.StatusNames(r.ID.Version)
		text = fmt.Sprintf("report from %s: %s", from, strings.Join(row.Status, ", "))
		s.takeReport(r)
	}
	if admin.Reason != 0 {
		text += " (" + row.ReasonName + ")"
	}
	if r.Subject.Fragment {
		row.FragmentOffset, row.FragmentLength = &r.Subject.Offset, &r.Subject.Length
		text += fmt.Sprintf(", for %d bytes from %d,", r.Subject.Length, r.Subject.Offset)
	}
	tell(s.visit, row, fmt.Sprintf("%s after %.3f ms", text, row.Delay))
}

func (s *shipment) takeReport(r *agent.Record) {
	for event := range bundle.Deleted {
		if r.Admin.Asserts(event) {
			s.cover(reportFlag(event), r.Subject)
		}
	}
	if r.Admin.Asserts(bundle.Delivered) { // the peer may be the destination, which forwards nothing
		s.cover(bundle.ReportForwarding, r.Subject)
	}
	// IBR-DTN reports as deleted what it has forwarded, which is no loss.
	s.forwarded = s.forwarded || r.Admin.Asserts(bundle.Forwarded)
	if r.Admin.Asserts(bundle.Deleted) && (!s.forwarded || r.Admin.Reason != 0) {
		s.failure = fmt.Sprintf("%s deleted the bundle: %s", shortened(r.ID.Source), r.Admin.ReasonName(r.ID.Version))
	}
}

// cover notes that something holds of the bundle or a fragment. It is no longer awaited once it holds of every byte.
func (s *shipment) cover(what bundle.Flags, subject agent.ID) {
	if subject.Fragment {
		whole := adu.Run(s.ID.Offset, uint64(s.PayloadLength))
		if len(s.covered[what]) < maxRanges {
			s.covered[what] = adu.Union(append(s.covered[what], adu.Run(subject.Offset, subject.Length).Within(whole)))
		}
		if len(s.covered[what]) != 1 || s.covered[what][0] != whole {
			return
		}
	}
	s.awaited &^= what
}
