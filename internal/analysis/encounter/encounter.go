// Package encounter tells what PRoPHET routers say to each other and which
// bundles they hand over, in the same terms for both versions of the protocol.
package encounter

import (
	"net/netip"
	"time"

	"github.com/dtnscope/dtnscope/internal/adu"
)

// A Stamp is a place in the capture. The zero value means never.
type Stamp struct {
	Frame uint64
	Time  time.Time
}

// A Peer is one end of a link or of a transfer.
type Peer struct {
	Name   string // the endpoint ID that it announced, or without one, its address
	Router bool   // Name is that of a PRoPHET router
	Addr   netip.AddrPort
}

// A Link is one contact between two routers.
type Link struct {
	Version uint8
	Ends    [2]Peer

	lists [2][listKinds]list // by end
}

// A Message is a TLV. The lists in it may take several, from First to Last.
type Message struct {
	Stamp
	Link     *Link
	End      int // the index of From in Link.Ends
	From, To Peer

	First, Last bool
	Whole       bool // nothing of the list so far is missing or unresolved
}

// A Route is an entry of a RIB.
type Route struct {
	Destination string
	P           float64
}

// A Bundle is how an offer names one.
type Bundle struct {
	Source         string // version 1 has none
	Destination    string
	Time, Sequence uint64
	Fragment       bool
	Offset         uint64
}

// Key returns what is the same in every mention of the bundle. An offer may give
// the destination's node in place of its endpoint.
func (b Bundle) Key() Bundle {
	b.Destination = adu.Node(b.Destination)
	return b
}

// An Entry is one of an offer or a response.
type Entry struct {
	Bundle
	Accepted     bool
	Acknowledged bool // a PRoPHET ACK (RFC 6693 §3.5)
}

// A Transfer is a bundle on a convergence layer.
type Transfer struct {
	Stamp
	From, To Peer
	Bundle
	Length, Total uint64    // of its payload, and for a fragment, of the whole one
	Expires       time.Time // zero if it does not say
	Cut           bool      // its end was not sent, or not captured
	Refused       bool      // set in a second report, if the receiver turns it down after its end

	millis bool // Time counts milliseconds
}

// Keys yields the keys under which the bundle may have been offered, the most exact first.
func (t *Transfer) Keys(yield func(Bundle) bool) {
	key := t.Key()
	for _, key.Source = range [...]string{t.Source, adu.Node(t.Source), ""} {
		whole := key
		whole.Fragment, whole.Offset = false, 0
		seconds := whole
		seconds.Time /= 1000
		if !yield(key) || t.Fragment && !yield(whole) || t.millis && !yield(seconds) {
			return
		}
	}
}

// A Handler takes what a Follower finds. Only a Link outlasts the call.
type Handler interface {
	// Hello takes a Hello and the name in it, which may be empty.
	Hello(m *Message, name string)
	RIB(m *Message, routes []Route)
	Offer(m *Message, entries []Entry)
	Response(m *Message, entries []Entry)
	Transfer(t *Transfer)
	// Missed says that the capture lacks something that was said on a link.
	Missed(l *Link)
	Closed(l *Link)
}
