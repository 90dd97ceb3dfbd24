// Package adu is what following bundles and extracting them share: which
// application data unit a bundle carries, and which bytes of it.
package adu

import (
	"crypto/sha256"
	"encoding/hex"
	"math"
	"strings"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/watch"
)

// An ID is what all copies and fragments of a bundle have in common (RFC 5050
// §4.5.1, RFC 9171 §4.3.1).
type ID struct {
	Version uint8
	Source  string // as URI gives it, with one spelling for each ipn name
	Created bundle.Timestamp
}

// Identify returns the ID of a bundle. One without a source has no identity (RFC
// 5050 §4.2, RFC 9171 §4.2.3), so unique is false and the ID must join nothing.
func Identify(version uint8, source *bundle.EID, created bundle.Timestamp) (id ID, unique bool) {
	e := *source
	// RFC 9758 has two encodings of a node: with its allocator apart, or in the high half.
	if e.Form == bundle.IPN && e.Node > math.MaxUint32 && version == 7 {
		e.Form, e.Allocator, e.Node = bundle.IPN3, e.Node>>32, e.Node&math.MaxUint32
	} else if e.Form == bundle.IPN3 && e.Allocator == 0 && e.Node <= math.MaxUint32 {
		e.Form = bundle.IPN
	}
	id = ID{Version: version, Source: URI(&e), Created: created}
	return id, id.Source != "dtn:none" && id.Source != "ipn:0.0" && e.Form != bundle.Unresolved
}

// URI returns an endpoint ID as text, unescaped. One that is too long is cut, and
// ends in a hash that keeps it apart from others with the same start.
func URI(e *bundle.EID) string {
	uri := e.AppendURI(make([]byte, 0, 128))
	if len(uri) <= watch.MaxNode {
		return string(uri)
	}
	sum := sha256.Sum256(uri)
	return string(hex.AppendEncode(append(uri[:watch.MaxNode-35], "..."...), sum[:16]))
}

// Node returns the part of a URI that names a node: dtn://a of dtn://a/app, and
// ipn:1 of ipn:1.2. In any other form that is all of it.
func Node(uri string) string {
	if rest, ok := strings.CutPrefix(uri, "dtn://"); ok {
		host, _, _ := strings.Cut(rest, "/")
		return uri[:len("dtn://")+len(host)]
	}
	if dot := strings.LastIndexByte(uri, '.'); dot > 0 && strings.HasPrefix(uri, "ipn:") {
		return uri[:dot]
	}
	return uri
}

// SameNode reports whether two URIs are known and lie on one node.
func SameNode(a, b string) bool { return a != "" && a != "dtn:none" && Node(a) == Node(b) }
