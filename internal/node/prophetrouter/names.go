package prophetrouter

import (
	"strings"

	"github.com/dtnscope/dtnscope/internal/adu"
)

// maxEID is the longest endpoint ID that RFC 5050 §4.4 allows.
const maxEID = 2047

// Node returns the node on which an endpoint lies: dtn://a for dtn://a/app, and
// ipn:1 for ipn:1.2.
func Node(eid string) string { return adu.Node(eid) }

// usableName reports whether a name may be kept and passed on (§4).
func usableName(eid string) bool {
	return eid != "" && len(eid) <= maxEID && !strings.Contains(eid, "\x00")
}

// validEID reports whether a name can be that of a router.
func validEID(eid string) bool {
	scheme, rest, _ := strings.Cut(eid, ":")
	return usableName(eid) && scheme != "" && strings.Trim(rest, "/") != "" && eid != "dtn:none"
}
