package prophetcheck

import (
	"fmt"
	"slices"

	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/internal/check/judge"
)

const (
	private    = 0x80 // the first result, code or error type for private use (§7)
	errorInTLV = 0xff // the code of a Failure
	// maxPairs bounds the pairs of instance numbers of one node. A sound one has two.
	maxPairs = 16
)

// headers is what a node's headers have shown.
type headers struct {
	sentV1, sentV2 bool
	askedForAck    bool
	sentParts      bool // of submessages, only the first header gives a record
	pairs          []pair
	transactions   history
	request        request // the latest

	// What the current message holds.
	hasACK, hasError bool
}

type pair struct{ sender, receiver uint16 }

type request struct {
	transaction uint32
	kind        prophet.Type
	function    prophet.Function
	frame       uint64
}

// A history is the latest transaction identifiers, and the range of the earlier ones.
type history struct {
	latest    [32]uint32
	count     uint64
	low, high uint32
}

func (h *history) add(id uint32) {
	size := uint64(len(h.latest))
	slot := &h.latest[h.count%size]
	if h.count == size {
		h.low, h.high = *slot, *slot
	}
	h.low, h.high = min(h.low, *slot), max(h.high, *slot)
	*slot, h.count = id, h.count+1
}

func (h *history) mayHave(id uint32) bool {
	size := uint64(len(h.latest))
	return slices.Contains(h.latest[:min(h.count, size)], id) || h.count > size && h.low <= id && id <= h.high
}

// allRead reports whether every header of the peer of the record's sender is known.
func (n *node) allRead() bool { return n.whole() && !n.crossing && !n.sentParts }

func definedResult(r prophet.Result) bool {
	return r >= prophet.NoSuccessAck && r <= prophet.ReturnReceipt
}

// header judges the header of a message, whose first TLV is t or nil (§4.1).
func (n *node) header(h *prophet.Header, t *prophet.TLV) {
	n.sentV2, n.hasACK, n.hasError = true, false, false
	n.sentParts = n.sentParts || h.Split()
	if h.First && !h.Split() {
		n.raise("prophet-submessage-undivided", "set the S flag with a count of "+judge.Count(int(h.Submessage), "submessage"),
			"no S flag and the number 0 on a message in one piece")
	}
	switch {
	case h.Result == prophet.Success || h.Result == prophet.Failure:
		n.response(h, t)
	case definedResult(h.Result):
		n.requestHeader(h, t)
	case h.Result == 0 || h.Result < private:
		n.raise("prophet-result", fmt.Sprintf("sent a message with result %d", h.Result), "1 to 5, or a private value from 128")
	default:
		n.askedForAck = true // for all we know
	}
	n.transactions.add(h.Transaction)
	n.instances(h, t)
}

func (n *node) requestHeader(h *prophet.Header, t *prophet.TLV) {
	if h.Result != prophet.NoSuccessAck {
		if n.askedForAck = true; n.first("prophet-no-success-responses") {
			n.raise("prophet-no-success-responses", "asked for a Success with result "+h.Result.String(), "NoSuccessAck, since TCP is reliable")
		}
	}
	if h.Result == prophet.ReturnReceipt {
		return
	}
	if h.Code != 0 && (h.Code != errorInTLV || t == nil || t.Type != prophet.Error) {
		n.raise("prophet-request-code", fmt.Sprintf("sent a request with code %d", h.Code), "0")
	}
	if t == nil {
		n.raise("prophet-message-has-tlv", "sent a request that is only a header", "at least one TLV")
		return
	}
	last := n.request
	n.request = request{transaction: h.Transaction, kind: t.Type, frame: n.frame}
	if t.Type == prophet.Hello {
		n.request.function = t.Function(2)
	}
	// A like request may be the same one again, and a number of the peer's may mark a reply.
	if last.frame != 0 && last.transaction == h.Transaction && (last.kind != t.Type || last.function != n.request.function) &&
		n.peer.heard && n.peer.allRead() && !n.peer.transactions.mayHave(h.Transaction) && n.first("prophet-transaction-unique") {
		n.raise("prophet-transaction-unique", fmt.Sprintf("gave transaction %d to two different requests in a row", h.Transaction), "a new identifier for each", last.frame)
	}
}

func (n *node) response(h *prophet.Header, t *prophet.TLV) {
	const submessageReceived, unspecifiedFailure = 1, 2
	if n.peer.allRead() && !n.peer.transactions.mayHave(h.Transaction) {
		n.raise("prophet-transaction-echoed", fmt.Sprintf("sent a %s for transaction %d, which the peer has not used", h.Result, h.Transaction),
			"the identifier of the request")
	}
	if h.Result == prophet.Success {
		if h.Code > submessageReceived && h.Code < private {
			n.raise("prophet-response-code", fmt.Sprintf("sent a Success with code %d", h.Code), "0, 1, or a private value from 128")
		}
		if n.peer.allRead() && !n.peer.askedForAck && n.first("prophet-no-success-responses") {
			n.raise("prophet-no-success-responses", "sent a Success that was not asked for", "none, since TCP is reliable")
		}
		return
	}
	if h.Code != unspecifiedFailure && h.Code < private {
		n.raise("prophet-response-code", fmt.Sprintf("sent a Failure with code %d", h.Code), "2, 255, or a private value from 128")
	}
	// A Failure is an answer to whatever was due.
	n.forgive(answerSYN, answerSYNACK, answerMismatch)
	if t != nil && t.Type == prophet.Error {
		return
	}
	if n.giveUpExchange(); h.Code == errorInTLV {
		first := "no TLV"
		if t != nil {
			first = kinds[t.Type].name + " first"
		}
		n.raise("prophet-error-tlv-first", "sent a Failure with code 255 and "+first, "an Error TLV straight after the header")
	}
}

// instances notes the instance numbers of a header, and judges those outside Hellos.
func (n *node) instances(h *prophet.Header, t *prophet.TLV) {
	switch p := (pair{h.SenderInstance, h.ReceiverInstance}); {
	case slices.Contains(n.pairs, p):
	case len(n.pairs) < maxPairs:
		n.pairs = append(n.pairs, p)
	case !n.unsure:
		n.judge.Forgot(fmt.Sprintf("a PRoPHET router used more than %d pairs of instance numbers, so the order of its link is not judged", maxPairs))
		n.becomeUnsure()
	}
	if t != nil && t.Type == prophet.Hello || !n.intact() || n.part == unknown || n.peer.offences > 0 {
		return
	}
	if (h.SenderInstance != n.instance || h.ReceiverInstance != n.peer.instance) && n.first("prophet-exchange-instances") {
		n.raise("prophet-exchange-instances", fmt.Sprintf("sent a message from instance %d to %d", h.SenderInstance, h.ReceiverInstance),
			fmt.Sprintf("from %d to %d, as in the Hello procedure", n.instance, n.peer.instance), n.announcedIn, n.peer.announcedIn)
	}
}

// otherVersion judges a header whose version is not 2 (§5.4).
func (n *node) otherVersion(h *prophet.Header) {
	if h.Version != 1 {
		n.raise("prophet-version", fmt.Sprintf("sent a header of version %d", h.Version), "2")
		return
	}
	if n.sentV1 = true; n.sentV2 && n.peer.sentV2 && n.peer.whole() {
		n.raise("prophet-version", "sent a header of version 1 to a peer that has used only version 2", "2, as before")
	}
}

// foreignTLV takes a TLV under a header of another protocol or version.
func (n *node) foreignTLV(h *prophet.Header, t *prophet.TLV) {
	isOffer := t.Type == prophet.BundleOffer || t.Type == prophet.BundleResponse
	if h.Protocol == 0 && h.Version == 1 && isOffer && n.peer.sentV1 && !n.peer.sentV2 {
		n.raise("prophet-version-1-offers", fmt.Sprintf("sent %s of version 2 to a version 1 node", kinds[t.Type].name), "type 0xA2 or 0xA3")
	}
}

func (n *node) unknownTLV(t *prophet.TLV) {
	const offerV1, responseV1 = 0xa2, 0xa3
	switch t.Code {
	case 0:
		n.raise("prophet-tlv-type", "sent a TLV of type 0", "a type that is not reserved")
	case offerV1, responseV1:
		n.raise("prophet-deprecated-offers", fmt.Sprintf("sent a TLV of type 0x%X in version 2", t.Code), fmt.Sprintf("0x%X", t.Code+2))
		n.giveUpExchange()
	}
}
