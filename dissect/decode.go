package dissect

import (
	"errors"
	"fmt"

	"github.com/dtnscope/dtnscope/dissect/internal/flow"
	"github.com/dtnscope/dtnscope/dissect/internal/packet"
	"github.com/dtnscope/dtnscope/dissect/internal/sniff"
	"github.com/dtnscope/dtnscope/dissect/tbrpf"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// A Format is a way to read bytes that come without their packets.
type Format string

// The formats.
const (
	FormatBundle    Format = "bundle"   // of any version
	FormatTCPCL3    Format = "tcpcl3"   // what one side sent, from any message on
	FormatTCPCL4    Format = "tcpcl4"   // likewise
	FormatPRoPHET   Format = "prophet"  // messages of version 2
	FormatPRoPHETv1 Format = "prophet1" // one message of version 1
	FormatTBRPF     Format = "tbrpf"    // one packet, sent over IPv4
	FormatTBRPFv6   Format = "tbrpf6"   // one packet, sent over IPv6
)

// Formats returns all formats.
func Formats() []Format {
	return []Format{FormatBundle, FormatTCPCL3, FormatTCPCL4, FormatPRoPHET, FormatPRoPHETv1, FormatTBRPF, FormatTBRPFv6}
}

// Decode reads bytes in a format, and calls onRecord as a Dissector does. The
// records have no frame, time or addresses. A stream counts as the client's side
// of a connection. DecodeAs of the options does not apply.
func Decode(data []byte, format Format, options Options, onRecord func(*Record)) error {
	d := New(options, onRecord)
	c, at := &conversation{d: d}, flow.Stamp{}
	var stream flow.Stream
	switch format {
	case FormatBundle:
		c.readBundles(flow.Client, at, wire.Span{Bytes: data}, true, false)
	case FormatTCPCL3, FormatTCPCL4:
		c.open(TCPCL, at)
		stream = d.tcpcl.NewSession(c, format[len(format)-1]-'0')
		stream.Gap(flow.Client, at, flow.Gap{Cause: flow.LateStart})
	case FormatPRoPHET:
		c.open(PRoPHET, at)
		stream = d.prophet.NewLink(c)
	case FormatPRoPHETv1:
		d.prophet.Alone(c, data)
	case FormatTBRPF:
		c.readTBRPF(at, &packet.Datagram{Payload: data}, tbrpf.IPv4)
	case FormatTBRPFv6:
		c.readTBRPF(at, &packet.Datagram{Payload: data}, tbrpf.IPv6)
	default:
		return fmt.Errorf("there is no format %q", format)
	}
	if stream != nil {
		stream.Data(flow.Client, at, data)
		stream.End(flow.Client, at, flow.Unseen)
		c.event(Ended, flow.Client, at, 0)
	}
	return nil
}

// Identify tells the format of bytes. It fails if they fit none, or several equally.
func Identify(data []byte) (Format, error) {
	if len(data) > len(tcpcl.Magic) && string(data[:len(tcpcl.Magic)]) == tcpcl.Magic {
		if data[len(tcpcl.Magic)] >= 4 {
			return FormatTCPCL4, nil
		}
		return FormatTCPCL3, nil
	}
	grade := new(sniff.Bundles).Grade(data)
	if grade >= sniff.Weak {
		return FormatBundle, nil
	}
	var sound, begun []Format
	for _, format := range Formats()[1:] {
		switch fit(data, format) {
		case flow.Yes:
			sound = append(sound, format)
		case flow.Maybe:
			begun = append(begun, format)
		}
	}
	if grade == sniff.Short && len(data) > 1 {
		begun = []Format{FormatBundle}
	}
	if len(sound) == 0 {
		sound = begun
	}
	switch {
	case len(sound) == 0:
		return "", errors.New("the bytes are like no known message")
	case len(sound) == 1 || len(sound) == 2 && sound[0] == FormatTBRPF:
		// A TBRPF packet without interface addresses is the same in both families.
		return sound[0], nil
	}
	return "", fmt.Errorf("the bytes could be %s or %s", sound[0], sound[1])
}

// fit says Yes if all of data is sound in a format, and Maybe if it begins so.
func fit(data []byte, format Format) flow.Verdict {
	records, flaws, firstKnown := 0, 0, false
	options := Options{OnNotice: func(Notice) { flaws++ }}
	_ = Decode(data, format, options, func(r *Record) {
		known := r.Type() != "UNKNOWN" && r.Type() != "HEADER" && (r.TCPCL == nil || r.TCPCL.Flags <= tcpcl.Start|tcpcl.End)
		if records++; records == 1 {
			// A lone TCPCL type is one byte, which says too little if more follows.
			firstKnown = known && (r.TCPCL == nil || r.TCPCL.Type == tcpcl.Segment || r.TCPCL.Type == tcpcl.SessionInit)
		}
		if !known || r.Err != nil || r.Incomplete && r.Proto != Bundle {
			flaws++
		}
	})
	switch {
	case records > 0 && flaws == 0:
		return flow.Yes
	case firstKnown:
		return flow.Maybe
	}
	return flow.No
}
