package hopcheck_test

import (
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
)

type blocks = []bundle.Block

// relay has b get a bundle with some blocks, and send it with others.
func relay(got, wrong, right blocks) func(*network) {
	return func(n *network) {
		n.send("ab", n.bundle(0, got...))
		n.send("bc", n.bundle(0, pick(n, wrong, right)...))
	}
}

func citing(uri string, flags bundle.BlockFlags) bundle.Block {
	b := private(200, flags|bundle.HasReferences)
	b.References = []bundle.EID{eid(uri)}
	return b
}

const unprocessed = bundle.ForwardedUnprocessed

var fromB = previous("b")

var hopScenarios = []scenario{
	{"7", "previous-node-added", "", bToC, "without a previous node block", relay(nil, nil, blocks{fromB})},
	{"7", "previous-node-replaced", "left as it was", bToC, `"dtn://a/" as its previous node`, relay(blocks{previous("a")}, blocks{previous("a")}, blocks{previous("alias")})},
	{"7", "previous-node-replaced", "the node before", bToC, "the hop before", relay(nil, blocks{previous("a")}, blocks{fromB})},
	{"7", "previous-node-replaced", "the receiver", bToC, "that of the receiver", relay(nil, blocks{previous("c")}, blocks{fromB})},
	{"7", "age-grows", "", bToC, "age of 499 ms; expected at least the 500 ms", relay(blocks{age(500)}, blocks{age(499), fromB}, blocks{age(500), fromB})},
	{"7", "age-grows", "after another relay", "192.0.2.3:40004", "age of 2999 ms", func(n *network) {
		n.send("bc", n.bundle(0, age(5000), fromB))
		n.send("cd", n.bundle(0, age(pick[uint64](n, 2999, 3000)), previous("c")))
	}},
	{"7", "hop-limit-kept", "", bToC, "hop limit of 9; expected 8", relay(blocks{hops(0, 8)}, blocks{hops(1, 9), fromB}, blocks{hops(1, 8), fromB})},
	{"7", "hop-count-grows", "", bToC, "one more than the 1", relay(blocks{hops(1, 8)}, blocks{hops(1, 8), fromB}, blocks{hops(2, 8), fromB})},
	{"7", "hop-limit-obeyed", "", bToC, "hop count of 3; expected its deletion", func(n *network) {
		n.send("bc", n.bundle(0, hops(pick[uint64](n, 3, 2), 1), fromB))
	}},

	{"6", "block-order-kept", "", bToC, "type 201 before the block of type 200", relay(
		blocks{private(200, 0), private(201, 0)}, blocks{private(201, 0), private(200, 0)}, blocks{private(200, 0), private(203, 0), private(201, 0)})},
	{"6", "unprocessed-deletes-bundle", "", bToC, "the bundle's deletion", relay(
		blocks{private(200, bundle.DeleteIfUnprocessed)}, blocks{private(200, bundle.DeleteIfUnprocessed|unprocessed)}, blocks{private(200, bundle.DeleteIfUnprocessed)})},
	{"6", "unprocessed-discards-block", "", bToC, "the block's removal", relay(
		blocks{private(200, bundle.DiscardIfUnprocessed)}, blocks{private(200, bundle.DiscardIfUnprocessed|unprocessed)}, nil)},
	{"6", "references-follow-dictionary", "", bToC, "citing other endpoint IDs", relay(
		blocks{citing("x/", 0)}, blocks{citing("y/", unprocessed)}, blocks{citing("x/", unprocessed)})},

	{"46", "custodian-asserted", "left as it was", bToC, `"dtn://a/" as custodian`, func(n *network) {
		b := n.custodial("a/")
		n.send("ab", b)
		n.send("ba", n.record("b", "a/", success(b)))
		n.send("bc", n.custodial(pick(n, "a/", "b/custody")))
	}},
	{"46", "custodian-asserted", "cleared", bToC, "with no custodian", func(n *network) {
		n.send("ab", n.custodial("a/"))
		n.send("bc", n.custodial(pick(n, "dtn:none", "a/")))
	}},
}

var expiryScenarios = []scenario{
	{"7", "expired-deleted", "by its age", bToC, "age of 3602001 ms", func(n *network) {
		b := n.bundle(0, age(pick[uint64](n, 3602001, 3602000)), fromB)
		b.Created.Time = 0
		n.send("bc", b)
	}},
	{"7", "expired-deleted", "by its age and the capture's clock", bToC, "its lifetime is 3600000 ms", func(n *network) {
		n.Wait(pick(n, 2*time.Hour, 0))
		n.send("bc", n.bundle(0, age(7200000), fromB))
	}},
	{"467", "expired-deleted", "by the relay's clock", bToC, "it expired at 2026-01-02T04:04:05Z", func(n *network) {
		own := n.bundle(0)
		own.Source = eid("b/app")
		own.Created.Time += n.seconds(pick[uint64](n, 3661, 3660))
		n.send("bc", own)
		n.send("bc", n.via("b", n.bundle(0)))
	}},
	{"467", "expired-deleted", "sent again too late", aToB, "its own clock", func(n *network) {
		n.send("ab", n.bundle(0))
		n.Wait(pick(n, 85*time.Minute, 84*time.Minute))
		n.send("ab", n.bundle(0))
	}},
}
