// Package tcpcltls is the TLS of a TCPCL session (RFC 9174 §4.4), for a driver
// of tcpclsession. At StartTLS the driver calls Credentials.Handshake, gives the
// result to Session.Secured, and goes on over the new connection.
//
// Revocation is not checked.
package tcpcltls

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"time"

	"github.com/dtnscope/dtnscope/internal/node/tcpclsession"
)

// Files are the paths of a node's credentials, all in PEM.
type Files struct {
	Cert string // its certificate, and then any intermediate ones
	Key  string
	CA   string // the authorities that it trusts; the system's are not used
}

// Options are the policy that goes with credentials. The zero value is that of RFC 9174 §4.4.5.
type Options struct {
	// WebPurposes accepts a peer whose extended key usage lacks
	// id-kp-bundleSecurity, if it has the ordinary purpose of its role in TLS.
	WebPurposes bool
	// KeyLog gets the secrets of each session, in the format that Wireshark reads.
	KeyLog io.Writer
	// Time is the clock for the validity of certificates, by default time.Now.
	Time func() time.Time
}

// Credentials are a node's certificate and its trust. They are safe for concurrent use.
type Credentials struct {
	own     tls.Certificate
	nodeIDs []string
	roots   *x509.CertPool
	options Options
}

// Load reads credentials from files.
func Load(files Files, options Options) (*Credentials, error) {
	var pems [3][]byte
	for i, file := range []struct{ what, path string }{{"certificate", files.Cert}, {"key", files.Key}, {"CA", files.CA}} {
		if file.path == "" {
			return nil, fmt.Errorf("TLS needs a %s file", file.what)
		}
		var err error
		if pems[i], err = os.ReadFile(file.path); err != nil {
			return nil, fmt.Errorf("TLS %s: %w", file.what, err)
		}
	}
	return Parse(pems[0], pems[1], pems[2], options)
}

// Parse is Load for the contents of the files.
func Parse(cert, key, ca []byte, options Options) (*Credentials, error) {
	own, err := tls.X509KeyPair(cert, key)
	if err != nil {
		return nil, fmt.Errorf("TLS certificate and key: %w", err)
	}
	c := &Credentials{own: own, roots: x509.NewCertPool(), options: options}
	if !c.roots.AppendCertsFromPEM(ca) {
		return nil, errors.New("TLS CA: there is no certificate in PEM")
	}
	for i, der := range own.Certificate {
		link, err := x509.ParseCertificate(der)
		if err == nil && i == 0 {
			c.nodeIDs, err = BundleEIDs(link)
		}
		if err != nil {
			return nil, fmt.Errorf("TLS certificate %d: %w", i+1, err)
		}
		if i > 0 && i == len(own.Certificate)-1 && bytes.Equal(link.RawIssuer, link.RawSubject) && link.CheckSignatureFrom(link) == nil {
			c.own.Certificate = own.Certificate[:i] // the peer has the root (§4.4.2)
		}
	}
	return c, nil
}

// NodeIDs returns the BundleEID names of the node's own certificate.
func (c *Credentials) NodeIDs() []string { return c.nodeIDs }

// Config returns the configuration of a role (§4.4.3). The host is the DNS name
// that an active session resolved, if any. A certificate that fails §4.4.4.1
// ends the handshake with the alert bad_certificate.
func (c *Credentials) Config(role tcpclsession.Role, host string) *tls.Config {
	config := &tls.Config{
		MinVersion: tls.VersionTLS13, KeyLogWriter: c.options.KeyLog, Time: c.options.Time,
		SessionTicketsDisabled: true,
		// The library's own validation is that of the web, with a host name and
		// other key purposes. VerifyConnection takes its place.
		InsecureSkipVerify: true,
		VerifyConnection:   func(state tls.ConnectionState) error { return c.validate(state.PeerCertificates, role) },
	}
	if role == tcpclsession.Passive {
		config.Certificates, config.ClientAuth = []tls.Certificate{c.own}, tls.RequireAnyClientCert
		return config
	}
	config.ServerName = dnsName(host)
	config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &c.own, nil }
	return config
}

// Handshake runs TLS on a connection from which the session has already read the
// bytes in StartTLS.Unread. Only ctx bounds its time. The host is as for Config.
// The new connection is nil if the result has an error; its Close and CloseWrite
// send the closure alert (§4.4).
func (c *Credentials) Handshake(ctx context.Context, conn net.Conn, role tcpclsession.Role, host string, unread []byte) (*tls.Conn, tcpclsession.TLSResult) {
	start := tls.Client
	if role == tcpclsession.Passive {
		start, host = tls.Server, ""
	}
	secured := start(&prefixed{conn, unread}, c.Config(role, host))
	if err := secured.HandshakeContext(ctx); err != nil {
		return nil, tcpclsession.TLSResult{Err: err}
	}
	var addr netip.Addr
	if tcp, ok := conn.RemoteAddr().(*net.TCPAddr); ok {
		addr = tcp.AddrPort().Addr()
	}
	return secured, Result(secured.ConnectionState(), host, addr)
}

// prefixed is a connection with bytes put back.
type prefixed struct {
	net.Conn
	unread []byte
}

func (p *prefixed) Read(b []byte) (int, error) {
	if len(p.unread) == 0 {
		return p.Conn.Read(b)
	}
	n := copy(b, p.unread)
	p.unread = p.unread[n:]
	return n, nil
}
