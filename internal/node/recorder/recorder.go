// Package recorder writes what a node's Tap sees as a capture, without the privilege
// that sniffing needs. Addresses, times and payloads are real. The IP, TCP and UDP
// headers are made up, and a session under TLS appears as one without.
package recorder

import (
	"io"
	"net/netip"
	"time"

	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/internal/node/core"
	"github.com/dtnscope/dtnscope/internal/synth"
)

// segmentSize keeps a packet within the length that IP can state.
const segmentSize = 32 << 10

// A Recorder is a node.Tap for one node. Like any Tap, it is not safe for concurrent
// use, so call its other methods before the node starts or after it has shut down.
type Recorder struct {
	// OnError, unless nil, is told of the first failure to write, which ends the recording.
	OnError func(error)

	out     *capture.Writer // nil to keep the packets
	made    synth.Capture
	kept    []capture.Packet
	streams map[core.ConnID]*stream
	err     error
}

type stream struct {
	*synth.Conn
	offers tlsOffers
}

// New returns a recorder that writes pcapng. It holds nothing back, so the capture
// can be read as it grows, and is whole if the process is killed.
func New(w io.Writer) *Recorder {
	r := InMemory()
	r.out = capture.NewWriter(w)
	return r
}

// InMemory returns a recorder that keeps its Packets.
func InMemory() *Recorder { return &Recorder{streams: map[core.ConnID]*stream{}} }

// Packets returns those of a recorder from InMemory.
func (r *Recorder) Packets() []capture.Packet { return r.kept }

// Finish makes a valid capture even of no traffic, and returns the first failure to write.
func (r *Recorder) Finish() error {
	r.write()
	return r.err
}

// Opened implements node.Tap.
func (r *Recorder) Opened(id core.ConnID, client, server netip.AddrPort) {
	from, to := ends(client, server)
	// A sequence number of its own tells a stream from an earlier one between the same ports.
	s := &stream{Conn: r.made.Connect(from, to, uint32(id)*0x9e3779b1)}
	s.MSS, r.streams[id] = segmentSize, s
	r.write()
}

// Data implements node.Tap.
func (r *Recorder) Data(id core.ConnID, fromClient bool, data []byte) {
	s := r.streams[id]
	s.Send(side(fromClient), s.offers.hide(side(fromClient), data))
	r.write()
}

// Closed implements node.Tap.
func (r *Recorder) Closed(id core.ConnID, byClient bool) {
	r.streams[id].CloseHalf(side(byClient))
	r.write()
}

// Ended implements node.Tap.
func (r *Recorder) Ended(id core.ConnID) { delete(r.streams, id) }

// Datagram implements node.Tap.
func (r *Recorder) Datagram(from, to netip.AddrPort, data []byte) {
	src, dst := ends(from, to)
	packet := synth.UDP(src, dst, data)
	if to.Addr().IsMulticast() { // which goes one hop
		const ttl, hopLimit = 8, 7
		if to.Addr().Is4() {
			packet[ttl] = 1
		} else {
			packet[hopLimit] = 1
		}
	}
	r.made.Add(capture.LinkRaw, packet)
	r.write()
}

// write passes on the packets that have been made.
func (r *Recorder) write() {
	now, packets := time.Now(), r.made.Packets
	r.made.Packets = packets[:0]
	defer clear(packets)
	for i := range packets {
		packets[i].Time = now
	}
	if r.out == nil {
		r.kept = append(r.kept, packets...)
		return
	}
	if r.err != nil {
		return
	}
	for i := range packets {
		_ = r.out.Write(&packets[i]) // Flush reports it
	}
	if r.err = r.out.Flush(); r.err != nil && r.OnError != nil {
		r.OnError(r.err)
	}
}

func side(client bool) int {
	if client {
		return synth.Client
	}
	return synth.Server
}

// ends gives two addresses one version of IP. They differ where a socket is bound to [::].
func ends(a, b netip.AddrPort) (from, to string) {
	fit := func(end, other netip.AddrPort) string {
		addr := end.Addr().WithZone("")
		switch {
		case addr.Is4() == other.Addr().Is4():
		case addr.IsUnspecified() && other.Addr().Is4():
			addr = netip.IPv4Unspecified()
		case addr.Is4() && !other.Addr().IsUnspecified():
			addr = netip.AddrFrom16(addr.As16())
		}
		return netip.AddrPortFrom(addr, end.Port()).String()
	}
	return fit(a, b), fit(b, a)
}
