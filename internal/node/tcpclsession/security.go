package tcpclsession

import (
	"fmt"
	"slices"
	"time"
)

// A Match is the result of holding an identity against a certificate (RFC 9174 §4.4.4).
type Match uint8

// The results.
const (
	Absent  Match = iota // the certificate makes no claim of the kind
	Success              // one of its claims matches
	Failure              // none does
)

// A TLSResult is the outcome of the handshake that StartTLS asked for.
type TLSResult struct {
	// Err says that the handshake failed, or the validation of the certificate.
	Err error
	// NodeIDs are the BundleEID names of the peer's validated certificate. Those
	// that are not node IDs are ignored (RFC 9174 §4.4.1).
	NodeIDs []string
	// Host is the result for the peer's DNS name and address together (§4.4.4.2).
	Host Match
}

// negotiateTLS decides on Enable TLS (RFC 9174 §4.3).
func (s *Session) negotiateTLS(offered bool) {
	if offered && s.cfg.TLS != TLSOff {
		s.state = securing
		return
	}
	if s.cfg.TLS == TLSRequired {
		s.state = negotiating
		s.fail(EndContactFailure, fmt.Errorf("%w: it does not offer TLS", ErrPolicy))
		return
	}
	s.beginNegotiation()
}

// keepForTLS takes the bytes that follow the contact header. Any that come after
// StartTLS have bypassed TLS, and must never count as part of the session.
func (s *Session) keepForTLS(data []byte) {
	switch h := &s.handshake; {
	case h.handedOver:
		s.finish(fmt.Errorf("%w: bytes were received outside the handshake", ErrTLS))
	case len(h.unread)+len(data) > s.cfg.MaxHeader:
		s.finish(fmt.Errorf("%w: over %d bytes came before the TLS handshake", ErrLimit, s.cfg.MaxHeader))
	default:
		h.unread = append(h.unread, data...)
	}
}

// handOverToTLS raises StartTLS once our contact header is out.
func (s *Session) handOverToTLS() {
	if h := &s.handshake; s.state == securing && !h.handedOver && len(s.out.control) == 0 {
		s.emit(StartTLS{Unread: h.unread})
		h.unread, h.handedOver = nil, true
	}
}

// Secured answers StartTLS. At any other time it does nothing.
func (s *Session) Secured(now time.Time, result TLSResult) {
	if s.state != securing || !s.handshake.handedOver {
		return
	}
	s.now, s.params.TLS = now, result.Err == nil
	switch {
	case result.Err != nil: // there is no session to terminate (§4.4.3)
		s.finish(fmt.Errorf("%w: %w", ErrTLS, result.Err))
	case s.cfg.RequireHost && result.Host != Success:
		s.state = negotiating
		s.fail(EndContactFailure, fmt.Errorf("%w: its certificate names neither its DNS name nor its address", ErrPolicy))
	default:
		s.handshake.nodeIDs = slices.DeleteFunc(slices.Clone(result.NodeIDs), func(id string) bool { return !isNodeID(id) })
		s.beginNegotiation()
	}
	s.settle()
}

// authenticateNodeID is RFC 9174 §4.4.4.3.
func (s *Session) authenticateNodeID() error {
	p, proved := &s.params, s.handshake.nodeIDs
	p.Authenticated = slices.ContainsFunc(proved, sameNode(p.PeerEID))
	switch {
	case p.Authenticated:
	case len(proved) > 0 && p.PeerEID != "":
		return fmt.Errorf("%w: it announced %.80q, but its certificate is for %.80q", ErrPolicy, p.PeerEID, proved[0])
	case s.cfg.RequireNodeID:
		return fmt.Errorf("%w: its certificate does not prove the node ID %.80q", ErrPolicy, p.PeerEID)
	}
	return nil
}
