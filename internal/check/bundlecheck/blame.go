package bundlecheck

import (
	"fmt"
	"hash/maphash"
	"net/netip"
	"strings"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/internal/check/judge"
)

// maxFaults is how many of the latest faults are sure to be remembered. Up to
// twice as many are.
const maxFaults = 1 << 15

// A verdict is the breaches that one sender of a bundle answers for.
type verdict struct {
	at       judge.Place
	deed     string // such as "sent a bundle"
	breaches []breach
}

func (v verdict) raise(j *judge.Judge) {
	for _, b := range v.breaches {
		j.Raise(v.at, b.rule, v.deed+" "+b.seen, b.expected)
	}
}

// A fault is a breach in a bundle, on whichever hop and in whichever fragment.
type fault struct {
	endpoints uint64 // a hash of the source and the destination
	created   bundle.Timestamp
	rule      rules.ID
	block     bundle.BlockType
}

type culprit struct {
	addr netip.AddrPort
	node uint64 // a hash of what it announced; 0 if nothing
}

// culprits knows who was first seen with each fault. A relay may not mend most
// of a bundle, so it does not answer for what it was given.
type culprits struct {
	judge         *judge.Judge
	seed          maphash.Seed
	recent, older map[fault]culprit
}

func newCulprits(j *judge.Judge) culprits {
	return culprits{judge: j, seed: maphash.MakeSeed(), recent: map[fault]culprit{}}
}

// charge returns those of a bundle's breaches that its sender answers for.
func (c *culprits) charge(at judge.Place, b *bundle.Bundle, breaches []breach) verdict {
	v := verdict{at: at, deed: "sent a bundle"}
	if b.Extent == bundle.NoPrimary {
		v.breaches = append(v.breaches, breaches...)
		return v
	}
	source := b.Source.String()
	isSource, isRelay := compareNodes(at.Node, source)
	verb := "sent"
	if isRelay {
		verb = "passed on"
	}
	v.deed = verb + " " + judge.Bundle(b.Created.Time, b.Created.Sequence, judge.Quote(source))

	sender := culprit{addr: at.Peer}
	if at.Node != "" {
		sender.node = maphash.String(c.seed, at.Node)
	}
	endpoints := maphash.String(c.seed, source+"\x00"+b.Destination.String())
	for _, br := range breaches {
		first := c.first(fault{endpoints, b.Created, br.rule, br.block}, sender)
		// Each forwarder makes the previous node block anew (RFC 9171 §5.4).
		remade := isRelay && b.Version == 7 && br.block == bundle.PreviousNodeBlock
		if isSource || remade || first == sender || sender.node != 0 && first.node == sender.node {
			v.breaches = append(v.breaches, br)
		} else if duty, owed := dutyOfRelay(br); owed && isRelay && !broken(v.breaches, duty.rule) {
			v.breaches = append(v.breaches, duty)
		}
	}
	return v
}

// dutyOfRelay returns what a relay of version 7 breaks by passing on the breach of
// another node (RFC 9171 §5.6). The older texts ask for no such check.
func dutyOfRelay(br breach) (duty breach, owed bool) {
	switch {
	case br.garbled:
		return breach{rule: "bp7-malformed-deleted", seen: br.seen, expected: "its deletion, or a form that is mended"}, true
	case br.rule == "bp7-primary-crc", br.rule == "bp7-block-crc":
		return breach{rule: "bp7-crc-checked", seen: br.seen, expected: "its deletion, as that CRC is wrong"}, true
	}
	return breach{}, false
}

// first returns the first sender of a fault, which is this one if the fault is new.
func (c *culprits) first(f fault, sender culprit) culprit {
	if known, ok := c.recent[f]; ok {
		return known
	}
	if known, ok := c.older[f]; ok {
		return known
	}
	if len(c.recent) == maxFaults {
		if c.older != nil {
			c.judge.Forgot(fmt.Sprintf("only the latest %d faults of bundles are remembered, so a relay may be blamed for an older one", maxFaults))
		}
		c.recent, c.older = map[fault]culprit{}, c.recent
	}
	c.recent[f] = sender
	return sender
}

// compareNodes says whether two endpoint IDs plainly belong to the same node, or
// plainly do not. A node may have a name in each scheme.
func compareNodes(a, b string) (same, different bool) {
	schemeA, nodeA := nodeOf(a)
	schemeB, nodeB := nodeOf(b)
	if nodeA == "" || nodeB == "" || schemeA != schemeB {
		return false, false
	}
	same = strings.EqualFold(nodeA, nodeB)
	return same, !same
}

func nodeOf(uri string) (scheme, node string) {
	if rest, ok := strings.CutPrefix(uri, "dtn://"); ok {
		node, _, _ = strings.Cut(rest, "/")
		return "dtn", node
	}
	switch e, _ := bundle.ParseEID(uri); {
	case e.Form == bundle.IPN && e.Node != 0:
		return "ipn", fmt.Sprint(e.Node)
	case e.Form == bundle.IPN3:
		return "ipn", fmt.Sprint(e.Allocator<<32 | e.Node) // RFC 9758's form of two numbers
	}
	return "", ""
}
