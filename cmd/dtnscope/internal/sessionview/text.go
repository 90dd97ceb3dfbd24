// Package sessionview writes sessions as tables and as JSON Lines.
package sessionview

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/table"
	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/internal/analysis/session"
)

const unknown = "-"

var roles = [...]string{dissect.Client: "client", dissect.Server: "server"}

// Append appends a table of sessions, and one of what each of their peers sent.
func Append(dst []byte, sessions []*session.Session) []byte {
	var rows, peers [][]string
	for _, s := range sessions {
		rows = append(rows, Row(s))
		for side := range s.Peers {
			peers = append(peers, append([]string{strconv.FormatUint(s.Number, 10)}, PeerRow(s, dissect.Side(side))...))
		}
	}
	dst = table.Append(dst, Header, rows)
	return table.Append(append(dst, '\n'), append([]string{"SESSION"}, PeerHeader...), peers)
}

// Header names the columns of Row.
var Header = []string{"SESSION", "PROTOCOL", "CLIENT", "SERVER", "START", "DURATION", "NEGOTIATED", "END"}

// Row sums up a session.
func Row(s *session.Session) []string {
	return []string{
		strconv.FormatUint(s.Number, 10), Protocol(s), s.Peers[0].Addr.String(), s.Peers[1].Addr.String(),
		s.Began.UTC().Format("15:04:05.000"), Duration(s.Ended.Sub(s.Began)), negotiated(s), ending(s),
	}
}

// PeerHeader names the columns of PeerRow.
var PeerHeader = []string{"SENDER", "MESSAGES", "TRANSFERS", "COMPLETE", "ACKED", "BYTES", "GOODPUT", "ACK MEAN/MAX", "REFUSALS"}

// PeerRow returns what one side sent. It holds text from the wire, unescaped.
func PeerRow(s *session.Session, side dissect.Side) []string {
	p := &s.Peers[side]
	row := []string{strings.TrimSpace(roles[side] + " " + p.Node), strconv.FormatUint(p.Messages, 10)}
	if s.Proto != dissect.TCPCL || s.Encrypted {
		return append(row, slices.Repeat([]string{unknown}, len(PeerHeader)-len(row))...)
	}
	for _, n := range []uint64{p.Transfers, p.Completed, p.Acknowledged, p.Bytes} {
		row = append(row, strconv.FormatUint(n, 10))
	}
	delay := unknown
	if p.AckDelay.Count > 0 {
		delay = Duration(p.AckDelay.Mean()) + "/" + Duration(p.AckDelay.Max)
	}
	var refusals []string
	for _, reason := range slices.Sorted(maps.Keys(p.Refusals)) {
		refusals = append(refusals, fmt.Sprintf("%d (%s)", p.Refusals[reason], reason))
	}
	return append(row, rate(p.Goodput), delay, orElse(refusals, "0"))
}

func orElse(list []string, none string) string {
	if len(list) == 0 {
		return none
	}
	return strings.Join(list, ", ")
}

// Protocol returns a name such as "tcpcl3".
func Protocol(s *session.Session) string {
	if s.Proto != dissect.TCPCL || s.Version == 0 {
		return s.Proto.String()
	}
	return s.Proto.String() + strconv.Itoa(int(s.Version))
}

func negotiated(s *session.Session) string {
	t := s.Terms()
	if t == nil {
		return unknown
	}
	var terms []string
	add := func(holds bool, term string) {
		if holds {
			terms = append(terms, term)
		}
	}
	add(t.TLS, "TLS")
	add(t.HasKeepalive && t.Keepalive == 0, "no keepalive")
	add(t.HasKeepalive && t.Keepalive > 0, fmt.Sprintf("keepalive %ds", t.Keepalive))
	if a, b := s.Peers[0].Offer, s.Peers[1].Offer; s.Version == 4 {
		add(t.HasKeepalive, "segment MRU "+size(a.SegmentMRU)+"/"+size(b.SegmentMRU))
		return orElse(terms, unknown)
	}
	add(t.Acks, "acks")
	add(t.Refusal, "refusal")
	add(t.ReactiveFragmentation, "fragmentation")
	return orElse(terms, unknown)
}

// ending describes how a session ended, and what the capture lacks of it.
func ending(s *session.Session) string {
	var parts []string
	if d := s.Shutdown; d != nil {
		text := "shut down by " + roles[d.By]
		if d.Reason != "" {
			text += " (" + d.Reason + ")"
		}
		parts = append(parts, text)
	}
	switch {
	case s.Close == session.StillOpen:
		parts = append(parts, "still open")
	case s.Close == session.Reset:
		parts = append(parts, "reset by "+roles[s.ClosedBy])
	case s.Shutdown == nil:
		parts = append(parts, "closed by "+roles[s.ClosedBy])
	}
	text := strings.Join(parts, ", ")
	if s.Partial {
		text += " [seen in part]"
	}
	return text
}

// Duration returns a time to three digits or so.
func Duration(d time.Duration) string {
	unit := time.Microsecond
	for d.Abs()/1000 >= unit && unit < time.Second {
		unit *= 10
	}
	return strings.Replace(d.Round(unit).String(), "µ", "u", 1)
}

func rate(perSecond float64) string {
	if perSecond == 0 {
		return unknown
	}
	units := []string{"B/s", "kB/s", "MB/s", "GB/s"}
	for ; perSecond >= 999.5 && len(units) > 1; units = units[1:] {
		perSecond /= 1000
	}
	return strconv.FormatFloat(perSecond, 'g', 3, 64) + " " + units[0]
}

// size shortens a number of bytes where that loses nothing.
func size(n uint64) string {
	if n == 1<<64-1 {
		return "max"
	}
	units := []string{"", "K", "M", "G"}
	for ; n > 0 && n%1024 == 0 && len(units) > 1; units = units[1:] {
		n /= 1024
	}
	return strconv.FormatUint(n, 10) + units[0]
}
