package synth

import (
	"fmt"
	"slices"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
)

// Bundle returns a bundle of version 6 or 7 from a source, with CRCs where it can have them.
func Bundle(version uint8, source string, sequence uint64, payload []byte) []byte {
	b := bundle.Bundle{
		Version: version, Flags: bundle.Singleton, Source: eid(source), Destination: eid("dtn://b/sink"),
		Created: bundle.Timestamp{Time: 820638245, Sequence: sequence}, Lifetime: 3600,
		Blocks: []bundle.Block{{Type: bundle.PayloadBlock, Flags: bundle.LastBlock, Data: payload}},
	}
	if version == 7 {
		b.Flags, b.Created.Time, b.Lifetime, b.CRC.Type = 0, 1000*b.Created.Time, 1000*b.Lifetime, bundle.CRC16
		b.Blocks[0] = bundle.Block{Type: bundle.PayloadBlock, Number: 1, CRC: bundle.CRC{Type: bundle.CRC32C}, Data: payload}
	}
	return b.Append(nil)
}

func eid(uri string) bundle.EID {
	e, err := bundle.ParseEID(uri)
	if err != nil {
		panic(err)
	}
	return e
}

// Say returns the turn in which a side sends a TCPCL message.
func Say(side int, m tcpcl.Message) Turn { return Turn{side, m.Append(nil)} }

// Greeting returns the start of a TCPCL session.
func Greeting(version uint8) (turns []Turn) {
	kinds := []tcpcl.Type{tcpcl.Contact}
	if version == 4 {
		kinds = append(kinds, tcpcl.SessionInit)
	}
	for _, kind := range kinds {
		for side, name := range []string{"dtn://a/", "dtn://b/"} {
			m := tcpcl.Message{Version: version, Type: kind, EID: []byte(name), Keepalive: 30, SegmentMRU: 1 << 20, TransferMRU: 1 << 30}
			if version == 3 {
				m.Flags = tcpcl.RequestAcks | tcpcl.SupportRefusal
			}
			turns = append(turns, Say(side, m))
		}
	}
	return turns
}

// Transfer returns the client's segments of some data, each followed by its acknowledgement.
func Transfer(version uint8, id uint64, data []byte, segmentSize int) (turns []Turn) {
	sent := 0
	for part := range slices.Chunk(data, segmentSize) {
		m := tcpcl.Message{Version: version, Type: tcpcl.Segment, TransferID: id, Data: part}
		if sent == 0 {
			m.Flags |= tcpcl.Start
		}
		if sent += len(part); sent == len(data) {
			m.Flags |= tcpcl.End
		}
		ack := tcpcl.Message{Version: version, Type: tcpcl.Ack, TransferID: id, Length: uint64(sent)}
		if version == 4 {
			ack.Flags = m.Flags
		}
		turns = append(turns, Say(Client, m), Say(Server, ack))
	}
	return turns
}

// PRoPHET returns the turn in which a side sends TLVs.
func PRoPHET(side int, tlvs ...prophet.TLV) Turn {
	m := prophet.Message{Header: PRoPHETHeader(side), TLVs: tlvs}
	if len(tlvs) > 0 && tlvs[0].Type == prophet.Hello && tlvs[0].Function(2) == prophet.SYN {
		m.ReceiverInstance = 0
	}
	return Turn{side, m.Append(nil)}
}

// PRoPHETHeader returns the header of a side's messages.
func PRoPHETHeader(side int) prophet.Header {
	return prophet.Header{Version: 2, Result: prophet.NoSuccessAck, SenderInstance: uint16(10 + side), ReceiverInstance: uint16(11 - side)}
}

// Hello returns the turn in which a side, named dtn://0 or dtn://1, sends a Hello.
func Hello(side int, function prophet.Function) Turn {
	return PRoPHET(side, prophet.TLV{Type: prophet.Hello, Flags: uint8(function), Timer: 50, EID: fmt.Appendf(nil, "dtn://%d", side)})
}
