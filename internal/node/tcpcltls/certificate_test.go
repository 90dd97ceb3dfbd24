package tcpcltls

import (
	"bytes"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/hex"
	"net"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/dtnscope/dtnscope/internal/node/tcpclsession"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func (i Issued) parse(options Options) *Credentials { return must(Parse(i.Cert, i.Key, i.CA, options)) }

func TestBundleEIDs(t *testing.T) {
	const appendixC = "a01c06082b0601050507080ba010160e64746e3a2f2f6578616d706c652f"
	id := Identity{NodeIDs: []string{"dtn://example/"}}
	if got := hex.EncodeToString(must(id.subjectAltName())); got != "301e"+appendixC {
		t.Errorf("encoded %s", got)
	}
	for _, c := range []struct{ name, der, want, err string }{
		{"appendix C", "301e" + appendixC, "dtn://example/", ""},
		{"after a DNS name", "3021820161" + appendixC, "dtn://example/", ""},
		{"another form", "301e" + strings.Replace(appendixC, "080b", "080c", 1), "", ""},
		{"UTF8String", "301e" + strings.Replace(appendixC, "160e", "0c0e", 1), "", "IA5String"},
		{"not ASCII", "301e" + strings.Replace(appendixC, "652f", "e92f", 1), "", "IA5String"},
		{"empty value", "300ea00c06082b0601050507080ba000", "", "IA5String"},
		{"no value", "300ca00a06082b0601050507080b", "", "otherName"},
		{"cut", "301e" + appendixC[:20], "", "subjectAltName"},
	} {
		got, err := BundleEIDs(&x509.Certificate{Extensions: []pkix.Extension{{Id: oidSubjectAltName, Value: must(hex.DecodeString(c.der))}}})
		if strings.Join(got, " ") != c.want || (err == nil) != (c.err == "") || err != nil && !strings.Contains(err.Error(), c.err) {
			t.Errorf("%s: got %q, %v", c.name, got, err)
		}
	}
}

func TestMatchHost(t *testing.T) {
	names := &x509.Certificate{DNSNames: []string{"a.example", "*.b.example"}}
	both := &x509.Certificate{DNSNames: names.DNSNames, IPAddresses: []net.IP{net.ParseIP("192.0.2.1")}}
	right, wrong := netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.2")
	for _, c := range []struct {
		cert *x509.Certificate
		host string
		addr netip.Addr
		want tcpclsession.Match
	}{
		{names, "A.example", wrong, tcpclsession.Success},
		{names, "x.b.example", wrong, tcpclsession.Success},
		{names, "c.example", right, tcpclsession.Failure},
		{names, "192.0.2.1", right, tcpclsession.Absent},
		{both, "c.example", right, tcpclsession.Success},
		{both, "", wrong, tcpclsession.Failure},
		{both, "", netip.Addr{}, tcpclsession.Absent},
		{&x509.Certificate{Subject: pkix.Name{CommonName: "a.example"}}, "a.example", right, tcpclsession.Absent},
	} {
		if got := matchHost(c.cert, dnsName(c.host), c.addr); got != c.want {
			t.Errorf("%q at %s against %v: got %d, want %d", c.host, c.addr, c.cert.IPAddresses, got, c.want)
		}
	}
}

func TestOldCertificate(t *testing.T) {
	if err := new(Credentials).validate([]*x509.Certificate{{Version: 1}}, tcpclsession.Active); err == nil || !strings.Contains(err.Error(), "version 1") {
		t.Errorf("got %v", err)
	}
}

func TestLoad(t *testing.T) {
	ca, dir := must(must(NewAuthority("root")).Intermediate("sub")), t.TempDir()
	issued := must(ca.Issue(Identity{NodeIDs: []string{"ipn:1.0"}}))
	issued.Cert = append(issued.Cert, issued.CA...)
	good, other := must(issued.Write(dir, "a")), must(must(ca.Issue(Identity{DNSNames: []string{"b.example"}})).Write(dir, "b"))
	c := must(Load(good, Options{}))
	if !slices.Equal(c.NodeIDs(), []string{"ipn:1.0"}) {
		t.Errorf("node IDs: %q", c.NodeIDs())
	}
	if chain := c.own.Certificate; len(chain) != 2 || !bytes.Equal(chain[1], ca.cert.Raw) {
		t.Errorf("the chain has %d certificates; want the leaf and the intermediate, without the root", len(chain))
	}
	for says, files := range map[string]Files{
		"needs a CA file":         {good.Cert, good.Key, ""},
		"TLS key: open":           {good.Cert, filepath.Join(dir, "none"), good.CA},
		"does not match":          {good.Cert, other.Key, good.CA},
		"there is no certificate": {good.Cert, good.Key, good.Key},
	} {
		if _, err := Load(files, Options{}); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want %q", err, says)
		}
	}
}
