package packet

import "encoding/binary"

const (
	moreFragments = 0x04 // in the second byte of the frame control field
	retry         = 0x08

	transmitterAt = 10
	sequenceAt    = 22
	fragmentMask  = 0x000f

	maxStations = 1024
	maxMSDU     = 8 << 10
)

// A station is what is remembered of a transmitter's last data frame.
type station struct {
	sequence uint16 // with the fragment number
	partial  []byte // the fragments so far, if more are to come
}

// admit returns the body that a frame completes. It returns nil for a frame that
// was sent again and had been captured, and for a fragment that is not the last.
func (d *Decoder) admit(frame, body []byte) (whole []byte, outcome Outcome) {
	transmitter, sequence := [macLength]byte(frame[transmitterAt:]), binary.LittleEndian.Uint16(frame[sequenceAt:])
	s, known := d.stations[transmitter]
	if known && frame[1]&retry != 0 && s.sequence == sequence {
		return nil, Read
	}
	if !known && (d.stations == nil || len(d.stations) == maxStations) {
		d.stations = map[[macLength]byte]station{}
	}

	later := sequence&fragmentMask != 0
	continues := later && s.partial != nil && sequence == s.sequence+1 && len(s.partial)+len(body) <= maxMSDU
	if continues {
		body = append(s.partial, body...)
	} else if later || s.partial != nil {
		outcome = Fragmentary
	}
	next := station{sequence: sequence}
	switch {
	case later && !continues:
	case frame[1]&moreFragments != 0 && d.snapped == 0 && len(body) < maxMSDU:
		next.partial = append([]byte{}, body...)
	default:
		whole = body
	}
	d.stations[transmitter] = next
	return whole, outcome
}
