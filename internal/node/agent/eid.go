package agent

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/adu"
)

const (
	none = "dtn:none"

	// maxPart is the most that a scheme or an SSP may have (§4.4). Version 7 has
	// no such limit, so there it is our own.
	maxPart = 1023
)

var (
	schemeSyntax = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9+.-]*$`)               // RFC 3986 §3.1
	nodeSyntax   = regexp.MustCompile(`^([\w.~!$&'()*+,;=-]|%[0-9A-Fa-f]{2})*$`) // RFC 3986 §3.2.2
)

// nodeOf returns the part of an endpoint ID that names its node: dtn://a, or ipn:1.
func nodeOf(uri string) string {
	node := adu.Node(uri)
	if number, ok := strings.CutPrefix(node, "ipn:0."); ok { // the default allocator of RFC 9758
		return "ipn:" + number
	}
	return node
}

func isIPN(uri string) bool { return strings.HasPrefix(uri, "ipn:") }

func isNull(uri string) bool { return uri == none || uri == "ipn:0.0" }

// isGroup applies RFC 9171 §4.2.5.1.1.
func isGroup(uri string) bool {
	return !isIPN(uri) && strings.HasPrefix(uri[len(adu.Node(uri)):], "/~")
}

// endpointKey gives the two spellings of a dtn node's own endpoint one key.
func endpointKey(uri string) string {
	if node := adu.Node(uri); uri[len(node):] == "/" {
		return node
	}
	return uri
}

// nodeName returns the node part of an ID that names a node and no more.
func nodeName(uri string) (name string, ok bool) {
	e, err := bundle.ParseEID(uri)
	switch {
	case err != nil || isNull(uri) || checkEID(7, &e) != nil:
		return "", false
	case isIPN(uri):
		return nodeOf(e.String()), e.Service == 0
	}
	name = nodeOf(uri)
	return name, name == endpointKey(uri) && name != "dtn://"
}

func (a *Agent) isOwn(uri string) bool { return slices.Contains(a.names, nodeOf(uri)) }

// self returns the node's ID, in the scheme asked for if it has one in that.
func (a *Agent) self(ipn bool) string {
	name := a.names[max(0, slices.IndexFunc(a.names, func(n string) bool { return isIPN(n) == ipn }))]
	switch {
	case isIPN(name):
		return name + ".0"
	case name == a.names[0]:
		return a.config.EID
	}
	return name
}

// announced returns the ID by which neighbours know the node.
func (a *Agent) announced() string { return a.self(isIPN(a.names[0])) }

// checkEID holds an ID to its version's syntax, except that a dtn node's name may
// lack its final slash, as it does where a peer announces it.
func checkEID(version uint8, e *bundle.EID) error {
	flaw := ""
	switch {
	case max(len(e.Scheme), len(e.SSP)) > maxPart:
		return fmt.Errorf("an endpoint ID has a part of more than %d bytes", maxPart)
	case e.Form != bundle.Text:
	case string(e.Scheme) != "dtn" && !schemeSyntax.Match(e.Scheme):
		flaw = "has no valid scheme"
	case slices.ContainsFunc(e.SSP, func(b byte) bool { return b <= ' ' || b > '~' }):
		flaw = "has a space, a control character or a byte beyond ASCII"
	case version == 7:
		if name, ok := strings.CutPrefix(nodeOf(e.String()), "dtn://"); !ok || !nodeSyntax.MatchString(name) {
			flaw = "is neither dtn://node/… nor ipn:N.S, as version 7 requires"
		}
	}
	if flaw != "" {
		return fmt.Errorf("endpoint ID %q %s", e, flaw)
	}
	return nil
}

func lacksSlash(version uint8, uri string) bool {
	return version == 7 && strings.HasPrefix(uri, "dtn://") && uri == nodeOf(uri)
}

// parseEID returns an ID as a bundle that this node creates must have it.
func parseEID(version uint8, uri string) (bundle.EID, error) {
	if lacksSlash(version, uri) {
		uri += "/"
	}
	e, err := bundle.ParseEID(uri)
	if err != nil {
		return e, err
	}
	return e, checkEID(version, &e)
}
