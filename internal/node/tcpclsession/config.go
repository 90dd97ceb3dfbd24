package tcpclsession

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/dissect/tcpcl"
)

// A Role says which end of the TCP connection a session is.
type Role uint8

// The roles.
const (
	Active  Role = iota // it connected
	Passive             // it accepted
)

// A TLSPolicy says whether a session of version 4 uses TLS (RFC 9174 §4.3).
type TLSPolicy uint8

// The policies.
const (
	TLSOff      TLSPolicy = iota
	TLSOptional           // if the peer offers it
	TLSRequired           // which rules out version 3
)

// A Config is the settings of a session. Start from DefaultConfig: a zero means
// only what its field says. Sessions share the slices, and do not change them.
type Config struct {
	// EID is announced to the peer. Only version 4 can do without one.
	EID string
	// Version is 3 or 4. With 0, an active session speaks 4, and a passive one
	// follows the peer's contact header.
	Version uint8
	// VersionWait is how long a passive session of Version 0 waits for a first
	// byte before it speaks version 3. With 0 it never speaks first.
	VersionWait time.Duration
	// Allow, unless empty, lists the EIDs that a peer may announce. Without TLS
	// nothing proves the peer's claim.
	Allow []string

	// Keepalive is the interval to ask for, in whole seconds, or 0 for none.
	Keepalive time.Duration
	// IdleTimeout ends a session that has had no transfer for so long, unless 0.
	IdleTimeout time.Duration
	// HandshakeTimeout bounds the time until Established, with TLS.
	HandshakeTimeout time.Duration
	// StallTimeout bounds the time for which output is not pulled, a message or
	// transfer of the peer's does not advance, or an acknowledgement does not come.
	StallTimeout time.Duration
	// CloseTimeout bounds the wait for the reply to a goodbye, and for the last
	// bytes to be pulled.
	CloseTimeout time.Duration

	// TransferMRU is the largest bundle to receive, in either version.
	TransferMRU int
	// SegmentMRU is the largest segment to receive in version 4, or 0 for TransferMRU.
	SegmentMRU int
	// SegmentSize is the largest segment to send. With 0 it is the peer's
	// Segment MRU in version 4, and 64 KiB in version 3.
	SegmentSize int
	// MinPeerMRU is the least of either MRU that a peer may announce (RFC 9174 §7.10).
	MinPeerMRU int
	// MaxInFlight bounds the bundles between Send and their outcome. As many
	// received ones without a verdict turn WantsInput off.
	MaxInFlight int
	// MaxHeader bounds a message with its EID and extension items, but without segment data.
	MaxHeader int
	// MaxBacklog bounds the bytes of answers that wait to be pulled, and so a
	// peer that sends and never reads.
	MaxBacklog int

	// Acks, ReactiveFragmentation, Refusal and Length are the flags of a
	// version 3 contact header (RFC 7242 §4.1). Refusal needs Acks.
	Acks, ReactiveFragmentation, Refusal, Length bool

	// SessionExtensions are sent in SESS_INIT.
	SessionExtensions []tcpcl.Extension
	// KnownSessionTypes and KnownTransferTypes are the extension items that the
	// caller handles. Any other is skipped or, if it is critical, turned away.
	KnownSessionTypes, KnownTransferTypes []uint16

	TLS TLSPolicy
	// RequireNodeID turns away a peer whose certificate has no NODE-ID. One that
	// has only those of other nodes is always turned away (RFC 9174 §4.4.4.3).
	RequireNodeID bool
	// RequireHost turns away a peer whose certificate names neither its DNS name
	// nor its address (RFC 9174 §4.4.4.2). Like RequireNodeID, it needs TLSRequired.
	RequireHost bool
}

// DefaultConfig returns the default settings of a node.
func DefaultConfig(eid string) Config {
	return Config{
		EID: eid, VersionWait: time.Second,
		Keepalive: 30 * time.Second, HandshakeTimeout: 15 * time.Second, StallTimeout: 2 * time.Minute, CloseTimeout: 2 * time.Second,
		TransferMRU: 64 << 20, MinPeerMRU: 1, MaxInFlight: 128, MaxHeader: 256 << 10, MaxBacklog: 1 << 20,
		Acks: true, ReactiveFragmentation: true, Refusal: true, Length: true,
	}
}

const (
	longestKeepalive = 600 * time.Second // RFC 9174 §5.1.1
	// segmentSize3 keeps acknowledgements, which come only for whole segments,
	// frequent enough for reactive fragmentation.
	segmentSize3 = 64 << 10
)

// Validate returns an error that names the first invalid setting.
func (c *Config) Validate() error {
	for _, rule := range []struct {
		setting string
		ok      bool
		must    string
	}{
		{"EID", isURI(c.EID) && len(c.EID) <= math.MaxUint16 || c.EID == "" && c.Version == 4, "be a URI, such as dtn://node/ or ipn:1.0"},
		{"Version", slices.Contains([]uint8{0, 3, 4}, c.Version), "be 3, 4, or 0 for either"},
		{"HandshakeTimeout", c.HandshakeTimeout > 0, "be positive"},
		{"VersionWait", c.VersionWait >= 0 && (c.VersionWait < c.HandshakeTimeout || c.Version != 0), "be from 0 to less than HandshakeTimeout"},
		{"Allow", !slices.ContainsFunc(c.Allow, func(eid string) bool { return !isURI(eid) }), "hold only URIs"},
		{"Keepalive", c.Keepalive >= 0 && c.Keepalive <= longestKeepalive && c.Keepalive%time.Second == 0, "be whole seconds, from 0 to 600"},
		{"IdleTimeout", c.IdleTimeout >= 0, "not be negative"},
		{"StallTimeout", c.StallTimeout > 0, "be positive"},
		{"CloseTimeout", c.CloseTimeout > 0, "be positive"},
		{"TransferMRU", c.TransferMRU > 0, "be positive"},
		{"SegmentMRU", c.SegmentMRU >= 0, "not be negative"},
		{"SegmentSize", c.SegmentSize >= 0, "not be negative"},
		{"MinPeerMRU", c.MinPeerMRU > 0, "be positive"},
		{"MaxInFlight", c.MaxInFlight > 0 && c.MaxInFlight <= 4096, "be from 1 to 4096"},
		{"MaxHeader", c.MaxHeader >= 64, "be at least 64"},
		{"MaxBacklog", c.MaxBacklog >= 64, "be at least 64"},
		{"Refusal", c.Acks || !c.Refusal, "go with Acks"},
		{"SessionExtensions", validExtensions(c.SessionExtensions), extensionForm},
		{"TLS", c.TLS < TLSRequired || c.TLS == TLSRequired && c.Version != 3, "be off, optional or, except in version 3, required"},
		{"RequireNodeID", c.TLS == TLSRequired || !c.RequireNodeID, "go with required TLS"},
		{"RequireHost", c.TLS == TLSRequired || !c.RequireHost, "go with required TLS"},
	} {
		if !rule.ok {
			return fmt.Errorf("TCPCL setting %s must %s", rule.setting, rule.must)
		}
	}
	return nil
}

const extensionForm = "have no flag but critical, and values of at most 65535 bytes"

func validExtensions(items []tcpcl.Extension) bool {
	return !slices.ContainsFunc(items, func(e tcpcl.Extension) bool {
		return e.Flags&^tcpcl.Critical != 0 || len(e.Value) > math.MaxUint16
	})
}

// The kinds of error, for errors.Is.
var (
	ErrNotEstablished = errors.New("the session is not established")
	ErrBusy           = errors.New("too many bundles are in flight")
	ErrTooLarge       = errors.New("the bundle exceeds the peer's Transfer MRU")

	ErrRefused = errors.New("refused")            // a transfer, by either side
	ErrCut     = errors.New("transfer cut short") // by the end of the session, or by its sender

	ErrProtocol   = errors.New("the peer broke the protocol")
	ErrVersion    = errors.New("version mismatch")
	ErrPolicy     = errors.New("the peer is not acceptable")
	ErrTLS        = errors.New("TLS failed")
	ErrTimeout    = errors.New("timed out")
	ErrLimit      = errors.New("a limit was reached")
	ErrConnection = errors.New("the connection was lost")
)
