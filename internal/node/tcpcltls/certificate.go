package tcpcltls

import (
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/dtnscope/dtnscope/internal/node/tcpclsession"
)

var (
	oidKeyUsage       = asn1.ObjectIdentifier{2, 5, 29, 15}
	oidSubjectAltName = asn1.ObjectIdentifier{2, 5, 29, 17}
	oidExtKeyUsage    = asn1.ObjectIdentifier{2, 5, 29, 37}
	// RFC 9174 appendix B.
	oidBundleEID      = asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 8, 11}
	oidBundleSecurity = asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 3, 35}
)

// The tags of a GeneralName (RFC 5280 §4.2.1.6).
const (
	tagOtherName = 0
	tagDNSName   = 2
	tagIPAddress = 7
)

// An otherName has its value inside an explicit tag 0.
type otherName struct {
	Type  asn1.ObjectIdentifier
	Value asn1.RawValue `asn1:"tag:0"`
}

func extension(cert *x509.Certificate, id asn1.ObjectIdentifier) (value []byte, ok bool) {
	i := slices.IndexFunc(cert.Extensions, func(e pkix.Extension) bool { return e.Id.Equal(id) })
	if i < 0 {
		return nil, false
	}
	return cert.Extensions[i].Value, true
}

// BundleEIDs returns the URIs of a certificate's otherName entries of the form
// id-on-bundleEID (§4.4.2.1). Those that are node IDs are its NODE-IDs.
func BundleEIDs(cert *x509.Certificate) (uris []string, err error) {
	der, ok := extension(cert, oidSubjectAltName)
	if !ok {
		return nil, nil
	}
	var names []asn1.RawValue
	if rest, err := asn1.Unmarshal(der, &names); err != nil || len(rest) > 0 {
		return nil, errors.New("its subjectAltName is malformed")
	}
	for _, name := range names {
		if name.Class != asn1.ClassContextSpecific || name.Tag != tagOtherName {
			continue
		}
		var other otherName
		if _, err := asn1.UnmarshalWithParams(name.FullBytes, &other, "tag:0"); err != nil {
			return nil, errors.New("an otherName is malformed")
		}
		if !other.Type.Equal(oidBundleEID) {
			continue
		}
		var uri string
		if rest, err := asn1.Unmarshal(other.Value.Bytes, &uri); err != nil || len(rest) > 0 || other.Value.Bytes[0] != asn1.TagIA5String {
			return nil, errors.New("a BundleEID is not an IA5String")
		}
		uris = append(uris, uri)
	}
	return uris, nil
}

// validate is §4.4.4.1 for the chain of the peer of a role.
func (c *Credentials) validate(chain []*x509.Certificate, role tcpclsession.Role) error {
	if len(chain) == 0 {
		return errors.New("the peer sent no certificate")
	}
	if err := c.checkProfile(chain[0], role); err != nil {
		return fmt.Errorf("the peer's certificate: %w", err)
	}
	// The library takes a critical subjectAltName with only otherName entries for
	// one that nobody has read. A certificate without a subject has just that.
	leaf := *chain[0]
	leaf.UnhandledCriticalExtensions = slices.DeleteFunc(slices.Clone(leaf.UnhandledCriticalExtensions), oidSubjectAltName.Equal)
	options := x509.VerifyOptions{Roots: c.roots, Intermediates: x509.NewCertPool(), KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageAny}}
	if c.options.Time != nil {
		options.CurrentTime = c.options.Time()
	}
	for _, link := range chain[1:] {
		options.Intermediates.AddCert(link)
	}
	if _, err := leaf.Verify(options); err != nil {
		return fmt.Errorf("the peer's certificate: %w", err)
	}
	return nil
}

// checkProfile holds an end-entity certificate against §4.4.2.
func (c *Credentials) checkProfile(cert *x509.Certificate, role tcpclsession.Role) error {
	if cert.Version != 3 {
		return fmt.Errorf("it is of version %d, and not 3", cert.Version)
	}
	if _, ok := extension(cert, oidKeyUsage); ok && cert.KeyUsage&x509.KeyUsageDigitalSignature == 0 {
		return errors.New("its key usage lacks digitalSignature")
	}
	web := x509.ExtKeyUsageServerAuth
	if role == tcpclsession.Passive {
		web = x509.ExtKeyUsageClientAuth
	}
	forWeb := slices.Contains(cert.ExtKeyUsage, web) || slices.Contains(cert.ExtKeyUsage, x509.ExtKeyUsageAny)
	suits := slices.ContainsFunc(cert.UnknownExtKeyUsage, oidBundleSecurity.Equal) || c.options.WebPurposes && forWeb
	if _, ok := extension(cert, oidExtKeyUsage); ok && !suits {
		return errors.New("its extended key usage lacks id-kp-bundleSecurity")
	}
	_, err := BundleEIDs(cert)
	return err
}

// Result returns the identities of the peer, after a handshake under a
// configuration from Config. The host is the DNS name that was resolved, and addr
// the peer's address; either may be zero.
func Result(state tls.ConnectionState, host string, addr netip.Addr) tcpclsession.TLSResult {
	if !state.HandshakeComplete || len(state.PeerCertificates) == 0 {
		return tcpclsession.TLSResult{Err: errors.New("there has been no handshake with a certificate")}
	}
	cert := state.PeerCertificates[0]
	ids, err := BundleEIDs(cert)
	return tcpclsession.TLSResult{Err: err, NodeIDs: ids, Host: matchHost(cert, dnsName(host), addr.Unmap())}
}

// matchHost validates DNS-ID and IPADDR-ID together (§4.4.4.2).
func matchHost(cert *x509.Certificate, name string, addr netip.Addr) tcpclsession.Match {
	byName, byAddr := name != "" && len(cert.DNSNames) > 0, addr.IsValid() && len(cert.IPAddresses) > 0
	switch {
	case byName && cert.VerifyHostname(name) == nil, byAddr && slices.ContainsFunc(cert.IPAddresses, net.IP(addr.AsSlice()).Equal):
		return tcpclsession.Success
	case byName || byAddr:
		return tcpclsession.Failure
	}
	return tcpclsession.Absent
}

// dnsName returns host, unless that is an address.
func dnsName(host string) string {
	if _, err := netip.ParseAddr(strings.Trim(host, "[]")); err == nil {
		return ""
	}
	return host
}
