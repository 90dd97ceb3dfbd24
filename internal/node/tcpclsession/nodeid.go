package tcpclsession

import (
	"regexp"
	"strconv"
	"strings"
)

var (
	uriForm     = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9+.-]*:([A-Za-z0-9._~:/?#\[\]@!$&'()*+,;=-]|%[0-9A-Fa-f]{2})+$`)
	nodeIDForm  = regexp.MustCompile(`^(dtn://[^/?#]+/|ipn:([0-9]+\.){1,2}0)$`)
	escaped     = regexp.MustCompile(`%[0-9A-Fa-f]{2}`)
	unreserved  = regexp.MustCompile(`^[A-Za-z0-9._~-]$`)
	leadingZero = regexp.MustCompile(`\b0+([0-9])`)
)

// isURI reports whether text has a scheme, and only the characters of RFC 3986.
func isURI(text string) bool { return uriForm.MatchString(text) }

// isNodeID reports whether a URI can name a node (RFC 9171 §4.2.5.1).
func isNodeID(uri string) bool { return isURI(uri) && nodeIDForm.MatchString(normalise(uri)) }

// sameNode returns a test for the URIs that are equivalent to one.
func sameNode(uri string) func(string) bool {
	if !isURI(uri) {
		return func(string) bool { return false }
	}
	uri = normalise(uri)
	return func(other string) bool { return normalise(other) == uri }
}

// normalise applies RFC 3986 §6.2.2.1, §6.2.2.2 and §6.2.3, as RFC 9174 §4.4.1 asks.
func normalise(uri string) string {
	uri = escaped.ReplaceAllStringFunc(uri, func(triplet string) string {
		code, _ := strconv.ParseUint(triplet[1:], 16, 8) // the pattern admits only hex digits
		if plain := string(rune(code)); unreserved.MatchString(plain) {
			return plain
		}
		return strings.ToUpper(triplet)
	})
	scheme, rest, _ := strings.Cut(uri, ":")
	scheme = strings.ToLower(scheme)
	if name, ok := strings.CutPrefix(rest, "//"); ok {
		node, path, _ := strings.Cut(name, "/")
		rest = "//" + strings.ToLower(node) + "/" + path
	} else if scheme == "ipn" {
		rest = leadingZero.ReplaceAllString(rest, "$1")
	}
	return scheme + ":" + rest
}
