package nodeconfig

import (
	"time"

	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/node/tcpclsession"
)

// ofSession returns a setting for a member of tcpclsession.Config.
func ofSession[T any](name, member, arg, initial, meaning string, parse parser[T], in func(*tcpclsession.Config) *T) setting {
	return single(name, arg, initial, meaning, parse, func(c *Config) *T { return in(c.session()) }).knownAs("TCPCL setting " + member)
}

type session = tcpclsession.Config

var tcpclSection = &section{title: "TCPCL", table: "tcpcl", settings: []setting{
	ofSession("tcpcl-version", "Version", "any|3|4", "any", "the version to speak", oneOf[uint8]("any|3|4", 0, 3, 4),
		func(s *session) *uint8 { return &s.Version }),
	ofSession("tcpcl-version-wait", "VersionWait", "TIME", "1s", "until a silent caller is greeted in version 3; 0 for never", orZero(duration),
		func(s *session) *time.Duration { return &s.VersionWait }),
	ofSession("tcpcl-eid", "EID", "EID", "", "the name to announce, if it is not the node's", anyText, func(s *session) *string { return &s.EID }),
	ofSession("tcpcl-keepalive", "Keepalive", "TIME", "30s", "the keepalive interval to ask for; 0 for none", orZero(duration),
		func(s *session) *time.Duration { return &s.Keepalive }),
	ofSession("tcpcl-idle-timeout", "IdleTimeout", "TIME", "0", "until a session without transfers is ended; 0 for never", orZero(duration),
		func(s *session) *time.Duration { return &s.IdleTimeout }),
	ofSession("tcpcl-handshake-timeout", "HandshakeTimeout", "TIME", "15s", "the longest time from connection to session", duration,
		func(s *session) *time.Duration { return &s.HandshakeTimeout }),
	ofSession("tcpcl-stall-timeout", "StallTimeout", "TIME", "2m", "the wait for a peer that does not read, finish or acknowledge", duration,
		func(s *session) *time.Duration { return &s.StallTimeout }),
	ofSession("tcpcl-close-timeout", "CloseTimeout", "TIME", "2s", "the wait for the reply to SHUTDOWN or SESS_TERM", duration,
		func(s *session) *time.Duration { return &s.CloseTimeout }),
	ofSession("tcpcl-transfer-mru", "TransferMRU", "SIZE", "64M", "the largest bundle to receive", size, func(s *session) *int { return &s.TransferMRU }),
	ofSession("tcpcl-segment-mru", "SegmentMRU", "SIZE", "0", "the largest segment to receive in version 4; 0 for any", orZero(size),
		func(s *session) *int { return &s.SegmentMRU }),
	ofSession("tcpcl-segment-size", "SegmentSize", "SIZE", "0", "the largest segment to send; 0 for the peer's MRU, or 64K in version 3", orZero(size),
		func(s *session) *int { return &s.SegmentSize }),
	ofSession("tcpcl-min-peer-mru", "MinPeerMRU", "SIZE", "1", "the least MRU that a peer may announce", size, func(s *session) *int { return &s.MinPeerMRU }),
	ofSession("tcpcl-max-in-flight", "MaxInFlight", "N", "128", "the most bundles sent and unanswered", count, func(s *session) *int { return &s.MaxInFlight }),
	ofSession("tcpcl-max-header", "MaxHeader", "SIZE", "256K", "the largest message, without segment data", size, func(s *session) *int { return &s.MaxHeader }),
	ofSession("tcpcl-max-backlog", "MaxBacklog", "SIZE", "1M", "the most answers that a peer may leave unread", size, func(s *session) *int { return &s.MaxBacklog }),
	ofSession("tcpcl-acks", "Acks", "", "true", "offer acknowledgements in version 3", truth, func(s *session) *bool { return &s.Acks }),
	ofSession("tcpcl-reactive-fragmentation", "ReactiveFragmentation", "", "true", "offer reactive fragmentation in version 3", truth,
		func(s *session) *bool { return &s.ReactiveFragmentation }),
	ofSession("tcpcl-refusal", "Refusal", "", "true", "offer refusal in version 3; by default as tcpcl-acks", truth, func(s *session) *bool { return &s.Refusal }),
	ofSession("tcpcl-length", "Length", "", "true", "ask for LENGTH messages in version 3", truth, func(s *session) *bool { return &s.Length }),
	several("tcpcl-extension", "TYPE=HEX[/critical]", "a session extension item to send", extension,
		func(c *Config) *[]tcpcl.Extension { return &c.session().SessionExtensions }).knownAs("TCPCL setting SessionExtensions"),
	several("tcpcl-known-session-type", "TYPE", "a session extension to accept even if it is critical", itemType,
		func(c *Config) *[]uint16 { return &c.session().KnownSessionTypes }),
	several("tcpcl-known-transfer-type", "TYPE", "a transfer extension to accept even if it is critical", itemType,
		func(c *Config) *[]uint16 { return &c.session().KnownTransferTypes }),
}}

var tlsSection = &section{title: "TLS", table: "tls", settings: []setting{
	choice("tls", "off|optional|required", "", "whether sessions use TLS; by default required if there is a certificate",
		func(c *Config) *tcpclsession.TLSPolicy { return &c.session().TLS },
		tcpclsession.TLSOff, tcpclsession.TLSOptional, tcpclsession.TLSRequired).withKey("policy").knownAs("TCPCL setting TLS"),
	path("tls-cert", "FILE", "the node's certificate and any intermediate ones, in PEM; it turns TLS on", func(c *Config) *string { return &c.TLS.Cert }).inBrief(),
	path("tls-key", "FILE", "its private key", func(c *Config) *string { return &c.TLS.Key }).inBrief(),
	path("tls-ca", "FILE", "the authorities to trust", func(c *Config) *string { return &c.TLS.CA }).inBrief(),
	ofSession("tls-require-node-id", "RequireNodeID", "", "", "a peer's certificate must prove its node ID; by default true if TLS is required", truth,
		func(s *session) *bool { return &s.RequireNodeID }),
	ofSession("tls-require-host", "RequireHost", "", "false", "it must prove its DNS name or address", truth, func(s *session) *bool { return &s.RequireHost }),
	toggle("tls-web-purposes", "accept a certificate that is for web servers or clients, and not for bundles", func(c *Config) *bool { return &c.WebPurposes }),
	path("keylog", "FILE", "append the secrets of each session, for Wireshark", func(c *Config) *string { return &c.KeyLog }),
}}

var udpSection = &section{title: "UDP", table: "udp", settings: []setting{
	single("udp", "ADDR", "", "where to take bundles over UDP", listenAddress(tcpcl.Port), func(c *Config) *string { return &c.Node.UDP }).withKey("listen").inBrief(),
	single("udp-max-bundle", "SIZE", "1232", "the largest datagram to send; a larger bundle goes as fragments", sizeUpTo(65507),
		func(c *Config) *int { return &c.Node.Core.UDP.MaxBundle }),
	single("udp-rate", "SIZE", "1M", "the most bytes a second to each neighbour", size, func(c *Config) *int { return &c.Node.Core.UDP.Rate }),
	toggle("udp-reply", "answer a source where its datagram came from, which anyone can forge", func(c *Config) *bool { return &c.Node.Core.UDP.Reply }),
}}
