package tcpcltls

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/pem"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"time"
)

// An Authority issues certificates for tests. They are valid from an hour ago,
// for a year, and its key is never stored.
type Authority struct {
	cert  *x509.Certificate
	key   *ecdsa.PrivateKey
	root  []byte // in PEM
	chain []byte // from itself up to the root, without that
}

// An Identity is what a certificate claims (§4.4.1).
type Identity struct {
	NodeIDs  []string
	DNSNames []string
	Addrs    []netip.Addr
	// Edit, unless nil, changes the certificate before it is signed.
	Edit func(*x509.Certificate)
}

// Issued is the credentials of a node in PEM, as Parse takes them.
type Issued struct{ Cert, Key, CA []byte }

// NewAuthority returns a root authority.
func NewAuthority(name string) (*Authority, error) { return new(Authority).Intermediate(name) }

// Intermediate returns an authority below this one.
func (a *Authority) Intermediate(name string) (*Authority, error) {
	template := &x509.Certificate{Subject: pkix.Name{CommonName: name}, IsCA: true, KeyUsage: x509.KeyUsageCertSign}
	der, key, err := a.sign(template, nil)
	if err != nil {
		return nil, err
	}
	sub := &Authority{key: key, root: encode("CERTIFICATE", der)}
	if a.cert != nil {
		sub.root, sub.chain = a.root, slices.Concat(sub.root, a.chain)
	}
	sub.cert, err = x509.ParseCertificate(der)
	return sub, err
}

// Issue returns a certificate in the profile of §4.4.2, without a subject.
func (a *Authority) Issue(id Identity) (Issued, error) {
	names, err := id.subjectAltName()
	if err != nil {
		return Issued{}, err
	}
	der, key, err := a.sign(&x509.Certificate{
		KeyUsage:           x509.KeyUsageDigitalSignature,
		ExtKeyUsage:        []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
		UnknownExtKeyUsage: []asn1.ObjectIdentifier{oidBundleSecurity},
		ExtraExtensions:    []pkix.Extension{{Id: oidSubjectAltName, Critical: true, Value: names}},
	}, id.Edit)
	if err != nil {
		return Issued{}, err
	}
	secret, err := x509.MarshalPKCS8PrivateKey(key)
	return Issued{Cert: append(encode("CERTIFICATE", der), a.chain...), Key: encode("PRIVATE KEY", secret), CA: a.root}, err
}

// sign certifies a new key. An authority without a certificate has it sign itself.
func (a *Authority) sign(template *x509.Certificate, edit func(*x509.Certificate)) ([]byte, *ecdsa.PrivateKey, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, nil, err
	}
	public, err := key.PublicKey.Bytes()
	if err != nil {
		return nil, nil, err
	}
	digest, now := sha256.Sum256(public), time.Now()
	template.SubjectKeyId, template.BasicConstraintsValid = digest[:20], true
	template.NotBefore, template.NotAfter = now.Add(-time.Hour), now.AddDate(1, 0, 0)
	if edit != nil {
		edit(template)
	}
	parent, signer := a.cert, a.key
	if parent == nil {
		parent, signer = template, key
	}
	der, err := x509.CreateCertificate(rand.Reader, template, parent, key.Public(), signer)
	return der, key, err
}

func (id *Identity) subjectAltName() ([]byte, error) {
	var names []asn1.RawValue
	for _, uri := range id.NodeIDs {
		text, err := asn1.MarshalWithParams(uri, "ia5")
		if err != nil {
			return nil, fmt.Errorf("node ID %q: %w", uri, err)
		}
		value := asn1.RawValue{Class: asn1.ClassContextSpecific, IsCompound: true, Bytes: text}
		der, err := asn1.MarshalWithParams(otherName{oidBundleEID, value}, "tag:0")
		if err != nil {
			return nil, err
		}
		names = append(names, asn1.RawValue{FullBytes: der})
	}
	for _, name := range id.DNSNames {
		names = append(names, asn1.RawValue{Class: asn1.ClassContextSpecific, Tag: tagDNSName, Bytes: []byte(name)})
	}
	for _, addr := range id.Addrs {
		names = append(names, asn1.RawValue{Class: asn1.ClassContextSpecific, Tag: tagIPAddress, Bytes: addr.Unmap().AsSlice()})
	}
	if len(names) == 0 {
		return nil, errors.New("a certificate needs a node ID, a DNS name or an address")
	}
	return asn1.Marshal(names)
}

func encode(kind string, der []byte) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})
}

// Write stores the credentials in a directory as NAME.crt, NAME.key and NAME-ca.crt.
func (i Issued) Write(dir, name string) (Files, error) {
	base := filepath.Join(dir, name)
	f := Files{Cert: base + ".crt", Key: base + ".key", CA: base + "-ca.crt"}
	return f, errors.Join(os.WriteFile(f.Cert, i.Cert, 0o644), os.WriteFile(f.Key, i.Key, 0o600), os.WriteFile(f.CA, i.CA, 0o644))
}
