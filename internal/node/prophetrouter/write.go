package prophetrouter

import (
	"slices"

	"github.com/dtnscope/dtnscope/dissect/prophet"
)

// The codes of a Success and of a Failure (§4.1).
const (
	genericSuccess     = 0x00
	submessageReceived = 0x01
	unspecifiedFailure = 0x02
	errorTLVInMessage  = 0xff
)

const (
	minSubmessage  = 32
	maxSubmessages = 0x7fff
	// headerRoom is the longest header that is sent: 14 bytes and the SDNV of a length.
	headerRoom = 19
	// entryRoom is the longest entry of a RIB or an offer.
	entryRoom = 64
)

func (c *contact) header(result prophet.Result, code uint8, transaction uint32) prophet.Header {
	return prophet.Header{
		Version: version, Result: result, Code: code, Transaction: transaction,
		SenderInstance: c.hello.instance, ReceiverInstance: c.hello.verifier,
	}
}

// requestHeader asks for no Success, as §1.2 recommends over TCP.
func (c *contact) requestHeader() prophet.Header {
	c.router.transaction++
	return c.header(prophet.NoSuccessAck, 0, c.router.transaction)
}

func (c *contact) write(m *prophet.Message) {
	r := c.router
	if r.output != c {
		r.flush()
	}
	r.output, r.unsent = c, m.Append(r.unsent)
}

// send sends a TLV of the exchange as a message, or as submessages.
func (c *contact) send(t *prophet.TLV) {
	m := prophet.Message{Header: c.requestHeader(), Part: t.Append(nil, version)}
	body, size := m.Part, c.config.SubmessageSize-headerRoom
	if c.config.SubmessageSize == 0 || len(body) <= size {
		c.write(&m)
		return
	}
	parts := slices.Collect(slices.Chunk(body, max(size, len(body)/maxSubmessages+1)))
	for i, part := range parts {
		if m.Part, m.First, m.Submessage = part, i == 0, uint16(i); m.First {
			m.Submessage = uint16(len(parts))
		}
		c.write(&m)
	}
}

// divide cuts entries of at most some bytes into the lists of one or more TLVs.
func divide[E prophet.Name | prophet.Route | prophet.Offer](config *Config, entries []E, room int) [][]E {
	if len(entries) == 0 {
		return [][]E{nil}
	}
	return slices.Collect(slices.Chunk(entries, min(config.TLVEntries, (config.MaxMessage-maxHeader)/room)))
}

// moreFlag is for TLV i of a sequence of n.
func moreFlag(i, n int) uint8 {
	if i < n-1 {
		return prophet.More
	}
	return 0
}

// sendEntries sends an offer or a response.
func (c *contact) sendEntries(kind prophet.Type, entries []prophet.Offer) {
	lists := divide(c.config, entries, entryRoom)
	for i, list := range lists {
		c.send(&prophet.TLV{Type: kind, Flags: moreFlag(i, len(lists)), Offers: list})
	}
}

// succeed confirms a message whose sender asked for that (§4.1).
func (c *contact) succeed(request *prophet.Header, code uint8) {
	asked := request.Result == prophet.AckAll || request.Result == prophet.ReturnReceipt
	if asked && !c.closed && c.hello.state != synSent {
		c.write(&prophet.Message{Header: c.header(prophet.Success, code, request.Transaction)})
	}
}

// fail answers a request with a Failure, which may hold an Error TLV, and closes.
// Before ESTAB only Hellos may be sent, and a response gets no response.
func (c *contact) fail(request *prophet.Header, reason Reason, detail string, report ...prophet.TLV) {
	if c.established() && (len(report) > 0 || request.Result != prophet.Success && request.Result != prophet.Failure) {
		code := uint8(unspecifiedFailure)
		if len(report) > 0 {
			code = errorTLVInMessage
		}
		c.write(&prophet.Message{Header: c.header(prophet.Failure, code, request.Transaction), TLVs: report})
	}
	c.close(reason, detail)
}
