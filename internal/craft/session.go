package craft

import (
	"net/netip"
	"slices"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/synth"
)

// A session is a TCP connection of a wrapping.
type session struct {
	*synth.Conn
	client netip.AddrPort
	left   int             // messages to send
	kinds  [2][]tcpcl.Type // of the messages that each end sends, each once
	said   [2]tcpcl.Type   // how far each side's greeting has got
}

func (s *session) send(w *wrapping, m *Message) {
	first := s.Conn == nil
	if first {
		server := m.Dst
		if s.client = m.Src; m.Dst.Port() > m.Src.Port() && (m.Src.Port() == tcpcl.Port || m.Src.Port() == prophetPort) {
			s.client, server = m.Dst, m.Src
		}
		before := len(w.Packets)
		s.Conn = w.Connect(s.client.String(), server.String(), uint32(1000*(1+len(w.Packets))))
		if m.Format == dissect.FormatPRoPHET && !m.opens() {
			w.Packets = w.Packets[:before] // so that the capture begins in the middle of the link
		}
	}
	side := synth.Server
	if m.Src == s.client {
		side = synth.Client
	}
	if isTCPCL(m.Format) {
		s.greet(m, side)
	} else if first && w.hello && !m.opens() {
		var message prophet.Message
		_ = message.Header.Decode(wire.NewCursor(m.Bytes), 2) // as far as it goes
		message.Header = prophet.Header{
			Version: 2, Result: prophet.NoSuccessAck, SenderInstance: max(message.SenderInstance, 1), ReceiverInstance: max(message.ReceiverInstance, 1),
		}
		message.TLVs = []prophet.TLV{{Type: prophet.Hello, Flags: uint8(prophet.ACK), Timer: defaultTimer, EID: []byte(nodeName(side == synth.Server))}}
		s.Send(side, message.Append(nil))
	}
	s.Send(side, m.Bytes)
	s.Ack(1 - side)
	if isTCPCL(m.Format) && m.kind == tcpcl.Contact && side == synth.Client && !m.captured {
		s.supply(m, synth.Server, tcpcl.Contact)
	}
	if s.left--; s.left == 0 && m.cut && m.captured {
		s.Reset(side)
	}
}

// greet sends what must come before a message of TCPCL and is not in the input.
// Without it, neither we nor Wireshark could tell the version.
func (s *session) greet(m *Message, side int) {
	kind := m.kind
	if m.opens() {
		kind = tcpcl.Contact
	}
	for _, stage := range []tcpcl.Type{tcpcl.Contact, tcpcl.SessionInit} {
		for _, speaker := range []int{synth.Client, synth.Server} {
			if stage == kind && speaker == side {
				s.said[side] = max(s.said[side], stage)
				return
			}
			// A session may be ended, or a version refused, in place of SESS_INIT.
			if stage == tcpcl.Contact || m.Format == dissect.FormatTCPCL4 && !s.ends(m) {
				s.supply(m, speaker, stage)
			}
		}
	}
}

// ends reports whether a message ends a session that the input has opened itself.
func (s *session) ends(m *Message) bool {
	_, end := m.connection()
	return m.kind == tcpcl.Shutdown && slices.Contains(s.kinds[end], tcpcl.Contact)
}

// supply sends one side's contact header or SESS_INIT, unless that has been sent or
// is in the input. A side whose start is in the input may lack a SESS_INIT on purpose.
func (s *session) supply(m *Message, side int, stage tcpcl.Type) {
	_, end := m.connection()
	if (m.Src == s.client) != (side == synth.Client) {
		end = 1 - end
	}
	if s.said[side] >= stage || slices.Contains(s.kinds[end], stage) || slices.Contains(s.kinds[end], tcpcl.Contact) {
		return
	}
	s.said[side] = stage
	uses := func(kind tcpcl.Type) bool {
		return slices.Contains(s.kinds[0], kind) || slices.Contains(s.kinds[1], kind)
	}
	greeting := tcpcl.Message{Version: 4, Type: stage, EID: []byte(nodeName(side == synth.Server)), SegmentMRU: defaultMRU, TransferMRU: defaultMRU}
	if uses(tcpcl.Keepalive) {
		greeting.Keepalive = defaultKeepalive
	}
	if m.Format == dissect.FormatTCPCL3 {
		greeting.Version = 3
		for kind, flags := range map[tcpcl.Type]tcpcl.Flags{
			tcpcl.Ack: tcpcl.RequestAcks, tcpcl.Refuse: tcpcl.RequestAcks | tcpcl.SupportRefusal, tcpcl.Length: tcpcl.RequestLength,
		} {
			if uses(kind) {
				greeting.Flags |= flags
			}
		}
	}
	s.Send(side, greeting.Append(nil))
}
