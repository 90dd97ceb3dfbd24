// Package capture supplies packets: from pcap and pcapng files, compressed or
// not, from pipes, and from live interfaces. It also writes pcapng.
package capture

import (
	"errors"
	"fmt"
	"time"
)

// LinkType says how a packet's bytes begin. The values are the registered
// LINKTYPE_ numbers, which need more than the 8 bits that gopacket gives them.
type LinkType uint16

// The link types that package dissect reads.
const (
	LinkNull      LinkType = 0
	LinkEthernet  LinkType = 1
	LinkRaw       LinkType = 101
	LinkIEEE80211 LinkType = 105
	LinkLoop      LinkType = 108
	LinkSLL       LinkType = 113
	LinkRadiotap  LinkType = 127
	LinkIPv4      LinkType = 228
	LinkIPv6      LinkType = 229
	LinkSLL2      LinkType = 276
)

// A Packet is one captured frame.
type Packet struct {
	Time     time.Time
	LinkType LinkType
	Data     []byte
	Length   int // on the wire; more than len(Data) if the snap length cut it
}

// A Source is anything that packets are read from.
type Source interface {
	// Next returns the next packet, which is valid until the next call. It
	// returns io.EOF at the end. After ErrIdle or a *DamageError, call it again.
	Next() (*Packet, error)
}

// ErrIdle is what a live source returns when a short wait brought no packet,
// so that its caller can flush output and notice that it should stop.
var ErrIdle = errors.New("no packet yet")

// A DamageError says that a capture is cut short or corrupt. Every packet before
// the damage has been returned.
type DamageError struct {
	Name   string // of the file, if known
	Offset int64  // in the capture once decompressed
	Reason string
}

func (e *DamageError) Error() string {
	text := fmt.Sprintf("damaged at offset %d: %s", e.Offset, e.Reason)
	if e.Name == "" {
		return text
	}
	return e.Name + ": " + text
}
