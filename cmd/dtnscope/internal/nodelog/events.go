package nodelog

import (
	"errors"
	"log/slog"
	"math"
	"strings"
	"time"

	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/core"
	"github.com/dtnscope/dtnscope/internal/node/prophetrouter"
	"github.com/dtnscope/dtnscope/internal/node/tbrpfrouter"
	"github.com/dtnscope/dtnscope/internal/node/tcpclsession"
)

const (
	debug = slog.LevelDebug
	info  = slog.LevelInfo
	warn  = slog.LevelWarn
)

// Event logs what a node tells.
func (l *Log) Event(e core.Event) {
	switch e := e.(type) {
	case core.AgentEvent:
		l.agent(e.Event)
	case core.SessionEvent:
		l.session(e)
	case core.PRoPHETEvent:
		l.prophet(e.Event)
	case core.TBRPFEvent:
		l.tbrpf(e.Event)
	case core.Unreachable:
		l.Line(warn, "peer unreachable", slog.String("address", e.Address.String()), Error(e.Err), retry(e.Retry, "never"))
	case core.Problem:
		l.Line(warn, "problem", Error(e.Err))
	}
}

func retry(at time.Time, otherwise string) slog.Attr {
	if at.IsZero() {
		return slog.String("retry", otherwise)
	}
	return slog.String("retry", max(time.Until(at), 0).Round(100*time.Millisecond).String())
}

// Bundle logs a line about a bundle.
func (l *Log) Bundle(level slog.Level, message string, b agent.Info, values ...slog.Attr) {
	if !l.enabled(level) {
		return
	}
	if b.ID.Version != 0 { // its primary block could be read
		values = append([]slog.Attr{
			slog.String("bundle", b.ID.String()), slog.String("destination", b.Destination),
			slog.Int("version", int(b.ID.Version)), slog.Int("payload", b.PayloadLength),
		}, values...)
	}
	l.Line(level, message, values...)
}

// link returns the number that a session's lines have too. A datagram has none.
func link[T ~uint64](id T) slog.Attr {
	if id == 0 {
		return slog.Attr{}
	}
	return slog.Uint64("link", uint64(id))
}

func (l *Log) agent(e agent.Event) {
	switch e := e.(type) {
	case agent.Received:
		if e.Verdict == agent.Accepted || e.Verdict == agent.AlreadyHave {
			l.Bundle(info, "bundle received", e.Info, link(e.Link), slog.String("verdict", e.Verdict.String()))
		} else {
			l.Bundle(warn, "bundle refused", e.Info, link(e.Link), slog.String("verdict", e.Verdict.String()), Error(e.Err))
		}
	case agent.Waiting:
		l.Bundle(debug, "bundle waiting", e.Info, slog.Bool("custody", e.Custody))
	case agent.Forwarded:
		l.Bundle(info, "bundle forwarded", e.Info, link(e.Link), slog.Bool("confirmed", e.Confirmed))
	case agent.Stalled:
		l.Bundle(warn, "bundle not forwarded", e.Info, link(e.Link), slog.String("reason", e.Why), retry(e.Retry, "on another link"))
	case agent.Delivered:
		l.Bundle(debug, "bundle taken", e.Info)
	case agent.Deleted:
		l.Bundle(info, "bundle deleted", e.Info, slog.String("reason", e.Reason.String()))
	case agent.CustodyReleased:
		l.Bundle(info, "custody released", e.Info)
	case agent.CustodyFailed:
		reason := e.Reason.String()
		if e.TimedOut {
			reason = "timed out"
		}
		l.Bundle(warn, "custody transfer failed", e.Info, slog.String("reason", reason))
	case agent.Record:
		l.record(e)
	case agent.Fault:
		l.Line(slog.LevelError, "agent fault", Error(e.Err))
	}
}

func (l *Log) record(r agent.Record) {
	version := r.ID.Version
	values := []slog.Attr{slog.String("type", r.Admin.Name(version)), slog.String("from", r.ID.Source)}
	if r.Admin.Known(version) {
		values = append(values, slog.String("about", r.Subject.String()),
			Text("status", strings.Join(r.Admin.StatusNames(version), ",")), slog.String("reason", r.Admin.ReasonName(version)))
	}
	l.Line(info, "record received", values...)
}

func (l *Log) session(s core.SessionEvent) {
	line := func(level slog.Level, message string, values ...slog.Attr) {
		l.Line(level, message, append([]slog.Attr{link(s.Conn), slog.String("remote", s.Remote.String()), Text("peer", s.Peer)}, values...)...)
	}
	switch e := s.Event.(type) {
	case tcpclsession.Established:
		line(info, "session established", slog.Int("version", int(e.Version)), slog.Bool("dialled", s.Role == tcpclsession.Active),
			slog.Bool("tls", e.TLS), slog.Bool("authenticated", e.Authenticated))
	case tcpclsession.Rejected:
		line(warn, "message rejected", slog.Bool("by_peer", e.ByPeer), slog.String("reason", e.Reason.String()), slog.Int("header", int(e.Header)))
	case tcpclsession.Interrupted:
		line(warn, "transfer interrupted", slog.Int("received", len(e.Data)), Error(e.Err))
	case tcpclsession.Ending:
		line(debug, "session ending", slog.Bool("by_peer", e.ByPeer), slog.String("reason", e.Goodbye.Reason.String()))
	case tcpclsession.Closed:
		var said slog.Attr
		if e.Peer != nil && e.Peer.Reason != tcpclsession.EndUnknown {
			said = slog.String("peer_reason", e.Peer.Reason.String())
		}
		// Many peers just hang up.
		if e.Err == nil || errors.Is(e.Err, tcpclsession.ErrConnection) {
			line(info, "session closed", said, Error(e.Err))
		} else {
			line(warn, "session failed", said, Error(e.Err))
		}
	}
}

func (l *Log) prophet(e prophetrouter.Event) {
	line := func(level slog.Level, message string, contact prophetrouter.ContactID, peer string, values ...slog.Attr) {
		l.Line(level, message, append([]slog.Attr{link(contact), Text("peer", peer)}, values...)...)
	}
	switch e := e.(type) {
	case prophetrouter.Established:
		line(info, "prophet contact established", e.Contact, e.Peer)
	case prophetrouter.Updated:
		line(info, "prophet predictabilities updated", e.Contact, e.Peer, slog.Float64("p", Round(e.P)), slog.Int("entries", e.Entries))
	case prophetrouter.Requested:
		line(debug, "prophet bundles requested", e.Contact, e.Peer, slog.Int("count", len(e.Bundles)))
	case prophetrouter.Send:
		line(debug, "prophet bundles wanted", e.Contact, e.Peer, slog.Int("count", len(e.Bundles)))
	case prophetrouter.Drop:
		line(debug, "prophet ACK drops a bundle", 0, e.Peer, slog.String("source", e.Bundle.Source))
	case prophetrouter.Closed:
		level := warn
		if e.Reason == prophetrouter.Duplicate {
			level = debug
		}
		line(level, "prophet contact closed", e.Contact, e.Peer, slog.String("reason", string(e.Reason)), Text("detail", e.Detail))
	case prophetrouter.LimitReached:
		l.Line(warn, "limit reached", slog.String("setting", "prophet-"+e.Setting), Text("detail", e.Detail))
	}
}

// Round gives a predictability about the precision that it has on the wire.
func Round(p float64) float64 { return math.Round(p*1e4) / 1e4 }

func (l *Log) tbrpf(e tbrpfrouter.Event) {
	switch e := e.(type) {
	case tbrpfrouter.NeighborChanged:
		l.Line(info, "tbrpf neighbour", slog.String("router", e.RouterID.String()), slog.String("address", e.Address.String()),
			slog.String("status", e.Status.String()), Text("reason", e.Reason))
	case tbrpfrouter.RouteChanged:
		l.Line(info, "tbrpf route", slog.String("destination", e.Destination.String()), slog.String("kind", e.Kind.String()),
			slog.String("next_hop", e.NextHop.String()), slog.Int("hops", e.Hops), slog.Int("distance", e.Distance))
	case tbrpfrouter.RouteRemoved:
		l.Line(info, "tbrpf route removed", slog.String("destination", e.Destination.String()), slog.String("next_hop", e.NextHop.String()))
	case tbrpfrouter.Discarded:
		l.Line(warn, "tbrpf packet discarded", slog.String("from", e.Source.String()), Error(e.Err))
	case tbrpfrouter.LimitReached:
		l.Line(warn, "limit reached", slog.String("setting", "tbrpf-"+e.Setting))
	}
}
