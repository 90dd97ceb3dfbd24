package craft

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/dissect/tbrpf"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/synth"
)

const (
	maxDatagram = 65507
	clientPort  = 40001
	prophetPort = 4557 // none is assigned
)

// defaultHost returns an address that is set aside for documentation, or a link-local one.
func defaultHost(family tbrpf.Family, server bool) netip.Addr {
	host := netip.MustParseAddr([...]string{"192.0.2.1", "fe80::1"}[family])
	if server {
		return host.Next()
	}
	return host
}

func defaultRoute(format dissect.Format, server bool) (src, dst netip.AddrPort) {
	ports := [2]uint16{bundle.Port, bundle.Port}
	switch format {
	case dissect.FormatTBRPF:
		return netip.AddrPortFrom(defaultHost(tbrpf.IPv4, server), tbrpf.Port), netip.AddrPortFrom(netip.AddrFrom4([4]byte{224, 0, 0, 2}), tbrpf.Port)
	case dissect.FormatTBRPFv6:
		return netip.AddrPortFrom(defaultHost(tbrpf.IPv6, server), tbrpf.Port), netip.AddrPortFrom(netip.IPv6LinkLocalAllRouters(), tbrpf.Port)
	case dissect.FormatTCPCL3, dissect.FormatTCPCL4:
		ports = [2]uint16{clientPort, tcpcl.Port}
	case dissect.FormatPRoPHET:
		ports = [2]uint16{clientPort + 1, prophetPort}
	}
	src, dst = netip.AddrPortFrom(defaultHost(tbrpf.IPv4, false), ports[0]), netip.AddrPortFrom(defaultHost(tbrpf.IPv4, true), ports[1])
	if server {
		return dst, src
	}
	return src, dst
}

// A connection is named by its addresses in ascending order, and its number in the records.
type connection struct {
	ends   [2]netip.AddrPort
	number uint64
}

// connection also returns which of the ends sends the message.
func (m *Message) connection() (c connection, end int) {
	if m.Src.Compare(m.Dst) > 0 {
		return connection{[2]netip.AddrPort{m.Dst, m.Src}, m.Connection}, 1
	}
	return connection{[2]netip.AddrPort{m.Src, m.Dst}, m.Connection}, 0
}

// opens reports whether the message is one with which a side begins.
func (m *Message) opens() bool {
	if m.Format != dissect.FormatPRoPHET {
		return m.kind == tcpcl.Contact || bytes.HasPrefix(m.Bytes, []byte(tcpcl.Magic))
	}
	var message prophet.Message
	_ = message.Decode(wire.NewCursor(m.Bytes), 2, nil)
	return len(message.TLVs) > 0 && message.TLVs[0].Type == prophet.Hello && message.TLVs[0].Function(2) <= prophet.SYNACK
}

// A wrapping is messages in packets.
type wrapping struct {
	synth.Capture
	lines []int // by packet
	hello bool
}

// Capture returns the messages as pcapng, in UDP datagrams and TCP connections. The
// warnings say what only that setting makes a breach, such as an answer to nothing.
func (r *Result) Capture() (file []byte, warnings []string, err error) {
	w, err := wrap(r.Messages, false)
	if err != nil {
		return nil, nil, err
	}
	unread := w.unread(r.Messages)
	if slices.ContainsFunc(unread, func(m Message) bool { return m.Format == dissect.FormatPRoPHET }) {
		w, _ = wrap(r.Messages, true) // it fails only where the first has
		unread = w.unread(r.Messages)
	}
	if len(unread) > 0 {
		warnings = append(warnings, fmt.Sprintf("line %d: read and check will not recognise this message, unless --decode-as names its protocol", unread[0].Line))
	}
	if r.clean {
		var in inspection
		in.replay(r.Messages)
		for _, b := range in.found {
			warnings = append(warnings, b.String()+"; this shows only in a capture, which lacks the rest of the conversation")
		}
	}
	return synth.File(w.Packets), warnings, nil
}

// unread returns the first message of each conversation in which a dissector finds nothing.
func (w *wrapping) unread(messages []Message) (list []Message) {
	heard := map[[2]netip.AddrPort]bool{}
	for r, err := range dissect.Records(synth.Source(w.Packets), dissect.Options{}) {
		if err == nil {
			heard[[2]netip.AddrPort{r.Src, r.Dst}], heard[[2]netip.AddrPort{r.Dst, r.Src}] = true, true
		}
	}
	for _, m := range messages {
		if ends := [2]netip.AddrPort{m.Src, m.Dst}; !heard[ends] {
			list, heard[ends] = append(list, m), true
		}
	}
	return list
}

// wrap puts messages in packets. With hello, a PRoPHET link that the input does
// not open starts with a keep-alive, by which it can be recognised.
func wrap(messages []Message, hello bool) (*wrapping, error) {
	sessions := map[connection]*session{}
	for _, m := range messages {
		if key, end := m.connection(); isStream(m.Format) {
			if sessions[key] == nil {
				sessions[key] = &session{}
			}
			sessions[key].left++
			if s := sessions[key]; !slices.Contains(s.kinds[end], m.kind) {
				s.kinds[end] = append(s.kinds[end], m.kind)
			}
		}
	}
	w := &wrapping{hello: hello}
	for _, m := range messages {
		key, _ := m.connection()
		if m.Format == dissect.FormatPRoPHETv1 {
			m.Bytes = carrierOf(m)
		}
		switch {
		case isStream(m.Format):
			sessions[key].send(w, &m)
		case len(m.Bytes) > maxDatagram:
			return nil, &Error{Line: m.Line, Reason: fmt.Sprintf(
				`the message has %d bytes, and a UDP datagram holds %d; add "type":"XFER_SEGMENT" to send a bundle over TCP`, len(m.Bytes), maxDatagram)}
		default:
			w.UDP(m.Src.String(), m.Dst.String(), m.Bytes)
		}
		for i := len(w.lines); i < len(w.Packets); i++ {
			p := &w.Packets[i]
			p.Time, p.Data, w.lines = m.Time, finished(p.Data, m.Dst.Addr()), append(w.lines, m.Line)
		}
	}
	return w, nil
}

// carrierOf returns the bundle in which DTN2 would send a message of version 1.
func carrierOf(m Message) []byte {
	router := func(name string) bundle.EID {
		return bundle.EID{Form: bundle.Text, Scheme: []byte("dtn"), SSP: []byte("//" + name + prophetService)}
	}
	b := bundle.Bundle{
		Version: 6, Flags: bundle.Singleton, Source: router(m.Src.Addr().String()), Destination: router(m.Dst.Addr().String()),
		Created:  bundle.Timestamp{Time: uint64(max(m.Time.Unix()-dtnEpoch.Unix(), 1)), Sequence: uint64(m.number)},
		Lifetime: uint64(defaultLifetime / time.Second),
		Blocks:   []bundle.Block{{Type: bundle.PayloadBlock, Flags: bundle.LastBlock, Data: m.Bytes}},
	}
	return b.Append(nil)
}

// finished gives a packet its checksums, and keeps a multicast on its link.
func finished(data []byte, dst netip.Addr) []byte {
	first := layers.LayerTypeIPv4
	if dst.Is6() {
		first = layers.LayerTypeIPv6
	}
	packet := gopacket.NewPacket(data, first, gopacket.Lazy)
	network, transport := packet.NetworkLayer(), packet.TransportLayer()
	if v4, ok := network.(*layers.IPv4); ok && dst.IsMulticast() {
		v4.TTL = 1
	} else if v6, ok := network.(*layers.IPv6); ok && dst.IsMulticast() {
		v6.HopLimit = 1
	}
	ip, isIP := network.(gopacket.SerializableLayer)
	summed, isSummed := transport.(interface {
		gopacket.SerializableLayer
		SetNetworkLayerForChecksum(gopacket.NetworkLayer) error
	})
	out := gopacket.NewSerializeBuffer()
	if !isIP || !isSummed || summed.SetNetworkLayerForChecksum(network) != nil ||
		gopacket.SerializeLayers(out, gopacket.SerializeOptions{ComputeChecksums: true}, ip, summed, gopacket.Payload(transport.LayerPayload())) != nil {
		return data
	}
	return out.Bytes()
}
