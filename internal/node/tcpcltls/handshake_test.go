package tcpcltls

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"io"
	"net"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/node/tcpclsession"
	"github.com/dtnscope/dtnscope/internal/synth"
)

var addrs = [2]string{"192.0.2.1:40000", "192.0.2.2:4556"}

// A tap is one end of a pipe. It has an address, records what it writes, and
// like TCP does not wait for the reader.
type tap struct {
	net.Conn
	side   int
	queue  chan []byte
	record func(side int, data []byte)
}

func (p *tap) RemoteAddr() net.Addr {
	return net.TCPAddrFromAddrPort(netip.MustParseAddrPort(addrs[1-p.side]))
}

func (p *tap) Write(b []byte) (int, error) {
	p.record(p.side, b)
	p.queue <- bytes.Clone(b)
	return len(b), nil
}

// connect runs a function at each end of a pipe, and requires that the checker finds nothing.
func connect(t *testing.T, ends ...func(net.Conn)) (wire []byte) {
	t.Helper()
	var (
		capture synth.Capture
		lock    sync.Mutex
		group   sync.WaitGroup
	)
	tcp := capture.Connect(addrs[0], addrs[1], 1)
	client, server := net.Pipe()
	for side, conn := range []net.Conn{client, server} {
		p := &tap{conn, side, make(chan []byte, 256), func(side int, data []byte) {
			lock.Lock()
			defer lock.Unlock()
			tcp.Send(side, data)
			wire = append(wire, data...)
		}}
		group.Go(func() {
			for b := range p.queue {
				_, _ = conn.Write(b) // the other end may have gone
			}
			_ = conn.Close()
		})
		group.Go(func() {
			ends[side](p)
			close(p.queue)
			_, _ = io.Copy(io.Discard, conn)
		})
	}
	group.Wait()
	if found := checktest.Findings(capture.Packets); len(found) > 0 {
		t.Errorf("findings:%s", checktest.Describe(found))
	}
	return wire
}

// A node drives a session. The active one sends a bundle and then terminates.
type node struct {
	role        tcpclsession.Role
	cfg         tcpclsession.Config
	credentials *Credentials
	host        string

	params   tcpclsession.Parameters
	received []byte
	closed   tcpclsession.Closed
}

var parcel = synth.Bundle(7, "dtn://a/app", 1, bytes.Repeat([]byte("secret "), 5000))

func (n *node) run(conn net.Conn) {
	now, buf := synth.Epoch, make([]byte, 4096)
	s := must(tcpclsession.New(now, n.role, n.cfg))
	for {
		for _, b := range s.Pull(now, nil, 1<<20) {
			_, _ = conn.Write(b) // a failure shows in reading
		}
		switch e := s.Next().(type) {
		case tcpclsession.StartTLS:
			secured, result := n.credentials.Handshake(context.Background(), conn, n.role, n.host, e.Unread)
			s.Secured(now, result)
			conn = secured
		case tcpclsession.Established:
			if n.params = e.Parameters; n.role == tcpclsession.Active {
				must(s.Send(now, parcel))
			}
		case tcpclsession.Received:
			n.received = e.Bundle
			s.Accept(now, e.ID)
		case tcpclsession.Sent:
			s.Terminate(now, tcpclsession.Goodbye{})
		case tcpclsession.Closed:
			n.closed = e
			return
		case nil:
			size, err := conn.Read(buf)
			if s.Receive(now, buf[:size]); err != nil {
				s.Broken(now, err)
			}
		}
	}
}

func newNode(role tcpclsession.Role, ca *Authority, id Identity, options Options) *node {
	n := &node{role: role, cfg: tcpclsession.DefaultConfig([]string{"dtn://a/", "dtn://b/"}[role])}
	n.cfg.TLS, n.credentials = tcpclsession.TLSRequired, must(ca.Issue(id)).parse(options)
	return n
}

func named(role tcpclsession.Role) Identity {
	return Identity{NodeIDs: []string{[]string{"dtn://a/", "dtn://b/"}[role]}}
}

func TestSession(t *testing.T) {
	root := must(NewAuthority("root"))
	var log bytes.Buffer
	a := newNode(tcpclsession.Active, must(root.Intermediate("sub")), named(tcpclsession.Active), Options{KeyLog: &log})
	b := newNode(tcpclsession.Passive, root, Identity{NodeIDs: []string{"dtn://b/"}, DNSNames: []string{"b.example"}}, Options{})
	a.cfg.RequireNodeID, a.cfg.RequireHost, a.host, b.cfg.RequireNodeID = true, true, "b.example", true
	wire := connect(t, a.run, b.run)
	for _, n := range []*node{a, b} {
		if !n.params.TLS || !n.params.Authenticated || n.closed.Err != nil || n.closed.Peer == nil {
			t.Errorf("got %+v and %+v", n.params, n.closed)
		}
	}
	if !bytes.Equal(b.received, parcel) {
		t.Errorf("received %d bytes of %d", len(b.received), len(parcel))
	}
	if bytes.Contains(wire, []byte("secret")) || bytes.Contains(wire, []byte("dtn://")) || !bytes.Contains(wire, []byte("b.example")) {
		t.Error("want the server name in the clear, and neither the bundle nor a node ID")
	}
	if !strings.Contains(log.String(), "CLIENT_TRAFFIC_SECRET_0 ") {
		t.Errorf("key log: %q", log.String())
	}
}

func TestCertificates(t *testing.T) {
	root, stranger := must(NewAuthority("root")), must(NewAuthority("root"))
	purposes := func(usage ...x509.ExtKeyUsage) func(*x509.Certificate) {
		return func(c *x509.Certificate) { c.UnknownExtKeyUsage, c.ExtKeyUsage = nil, usage }
	}
	web := purposes(x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth)
	hosts := []netip.Addr{netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.2")}
	for name, c := range map[string]struct {
		ca      *Authority
		id      Identity
		options Options
		nodeID  bool
		host    bool
		want    error
	}{
		"only bundleSecurity": {id: Identity{Edit: func(c *x509.Certificate) { c.ExtKeyUsage = nil }}, nodeID: true},
		"no usages":           {id: Identity{Edit: func(c *x509.Certificate) { purposes()(c); c.KeyUsage, c.SubjectKeyId = 0, nil }}},
		"web purposes":        {id: Identity{Edit: web}, want: tcpclsession.ErrTLS},
		"web allowed":         {id: Identity{Edit: web}, options: Options{WebPurposes: true}},
		"code signing":        {id: Identity{Edit: purposes(x509.ExtKeyUsageCodeSigning)}, options: Options{WebPurposes: true}, want: tcpclsession.ErrTLS},
		"no signing":          {id: Identity{Edit: func(c *x509.Certificate) { c.KeyUsage = x509.KeyUsageKeyAgreement }}, want: tcpclsession.ErrTLS},
		"unknown authority":   {ca: stranger, want: tcpclsession.ErrTLS},
		"expired":             {options: Options{Time: func() time.Time { return time.Now().AddDate(2, 0, 0) }}, want: tcpclsession.ErrTLS},
		"critical extension": {id: Identity{Edit: func(c *x509.Certificate) {
			c.ExtraExtensions = append(c.ExtraExtensions, pkix.Extension{Id: asn1.ObjectIdentifier{2, 999}, Critical: true, Value: asn1.NullBytes})
		}}, want: tcpclsession.ErrTLS},
		"another node":       {id: Identity{NodeIDs: []string{"dtn://c/"}}, want: tcpclsession.ErrPolicy},
		"equivalent URI":     {id: Identity{NodeIDs: []string{"ipn:9.0", "DTN://A/", "dtn://%62"}}, nodeID: true},
		"not a node ID":      {id: Identity{NodeIDs: []string{"dtn://c/app"}}},
		"node ID absent":     {id: Identity{Addrs: hosts}, nodeID: true, want: tcpclsession.ErrPolicy},
		"address":            {id: Identity{Addrs: hosts}, host: true},
		"address absent":     {host: true, want: tcpclsession.ErrPolicy},
		"other address":      {id: Identity{Addrs: []netip.Addr{netip.MustParseAddr("192.0.2.9")}}, host: true, want: tcpclsession.ErrPolicy},
		"address not needed": {id: Identity{Addrs: []netip.Addr{netip.MustParseAddr("192.0.2.9")}}},
	} {
		for _, role := range []tcpclsession.Role{tcpclsession.Active, tcpclsession.Passive} {
			t.Run(name+[]string{"/of server", "/of client"}[role], func(t *testing.T) {
				id, ca := c.id, root
				if id.NodeIDs == nil && id.Addrs == nil {
					id.NodeIDs = named(1 - role).NodeIDs
				}
				if c.ca != nil {
					ca = c.ca
				}
				judge, peer := newNode(role, root, named(role), c.options), newNode(1-role, ca, id, Options{})
				judge.cfg.RequireNodeID, judge.cfg.RequireHost, peer.credentials.roots = c.nodeID, c.host, judge.credentials.roots
				ends := make([]func(net.Conn), 2)
				ends[role], ends[1-role] = judge.run, peer.run
				connect(t, ends...)
				if !errors.Is(judge.closed.Err, c.want) || judge.closed.Established != (c.want == nil) {
					t.Fatalf("got %+v, want %v", judge.closed, c.want)
				}
				switch told := peer.closed; {
				case errors.Is(c.want, tcpclsession.ErrTLS) && (told.Err == nil || !strings.Contains(told.Err.Error(), "bad certificate")),
					errors.Is(c.want, tcpclsession.ErrPolicy) && (told.Peer == nil || told.Peer.Reason != tcpclsession.EndContactFailure):
					t.Errorf("the peer got %+v", told)
				}
			})
		}
	}
}

func TestForeignClients(t *testing.T) {
	root := must(NewAuthority("root"))
	for says, edit := range map[string]func(*tls.Config){
		"unsupported versions":  func(c *tls.Config) { c.MinVersion, c.MaxVersion = tls.VersionTLS12, tls.VersionTLS12 },
		"provide a certificate": func(c *tls.Config) { c.GetClientCertificate = nil },
	} {
		b := newNode(tcpclsession.Passive, root, named(tcpclsession.Passive), Options{})
		config := b.credentials.Config(tcpclsession.Active, "")
		edit(config)
		connect(t, func(conn net.Conn) {
			must(conn.Write([]byte("dtn!\x04\x01")))
			must(io.ReadFull(conn, make([]byte, 6)))
			_, _ = tls.Client(conn, config).Read(make([]byte, 1)) // the alert
		}, b.run)
		if err := b.closed.Err; !errors.Is(err, tcpclsession.ErrTLS) || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want %q", err, says)
		}
	}
}

// A ClientHello may arrive in one read with the contact header.
func TestUnreadBytes(t *testing.T) {
	root := must(NewAuthority("root"))
	a, b := newNode(tcpclsession.Active, root, named(tcpclsession.Active), Options{}), newNode(tcpclsession.Passive, root, named(tcpclsession.Passive), Options{})
	connect(t, a.run, func(conn net.Conn) {
		early := make([]byte, 6+40)
		must(io.ReadFull(conn, early[:6]))
		must(conn.Write([]byte("dtn!\x04\x01")))
		must(io.ReadFull(conn, early[6:]))
		b.run(&skipHeader{Conn: &prefixed{conn, early}})
	})
	if !bytes.Equal(b.received, parcel) {
		t.Errorf("closed with %v and %v", a.closed.Err, b.closed.Err)
	}
}

// skipHeader drops a contact header that has been sent already.
type skipHeader struct {
	net.Conn
	done bool
}

func (c *skipHeader) Write(b []byte) (int, error) {
	if !c.done {
		c.done = true
		return len(b), nil
	}
	return c.Conn.Write(b)
}
