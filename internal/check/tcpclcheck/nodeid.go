package tcpclcheck

import (
	"fmt"
	"net/url"
	"strings"
	"unicode/utf8"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/check/judge"
)

const (
	letters   = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
	inSchemes = letters + "0123456789+-."
	inURIs    = inSchemes + "_~:/?#[]@!$&'()*,;=%"
)

// scheme returns the scheme of a URI in lower case, if it has one (RFC 3986 §3.1).
func scheme(uri string) (name string, ok bool) {
	name, _, ok = strings.Cut(uri, ":")
	return strings.ToLower(name), ok && name != "" && strings.Contains(letters, name[:1]) && strings.Trim(name, inSchemes) == ""
}

// checkNodeID judges the node ID of a SESS_INIT (RFC 9174 §4.6).
func (s *side) checkNodeID(id string) {
	seen := "announced the node ID " + judge.Quote(id)
	switch {
	case id == "":
	case id == "dtn:none":
		s.raise("tcpcl4-node-id-absent", seen, "a length of 0 where there is none")
	case !utf8.ValidString(id):
		s.raise("tcpcl4-node-id-utf8", seen, "UTF-8")
	default:
		if lack := uriLack(id); lack != "" {
			s.raise("tcpcl4-node-id-uri", seen, lack)
		}
	}
}

// uriLack returns what an ID would have to be, if it is not.
func uriLack(id string) string {
	name, ok := scheme(id)
	if !ok {
		return "a URI, which begins with a scheme and a colon"
	}
	if rest := strings.TrimLeft(id, inURIs); rest != "" {
		return fmt.Sprintf("a URI, which cannot hold the byte %#02x", rest[0])
	}
	if _, err := url.PathUnescape(id); err != nil {
		return "a URI, in which two hex digits follow each %"
	}
	switch ssp := id[len(name)+1:]; name {
	case "dtn":
		if node, ok := strings.CutPrefix(ssp, "//"); !ok || node == "" || node[0] == '/' {
			return `"dtn://" and the name of a node`
		}
	case "ipn":
		if _, err := bundle.ParseEID("ipn:" + strings.Replace(ssp, "!.", "0.", 1)); err != nil { // "!" is RFC 9758's local node
			return `"ipn:", a node number, a dot and a service number`
		}
	}
	return ""
}
