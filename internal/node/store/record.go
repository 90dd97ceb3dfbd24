package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"time"
)

// The tags of a record's fields, which docs/store.md describes. Stores outlive
// releases: a number is never given another meaning.
const (
	tagPurpose  = 1
	tagFlags    = 2
	tagPriority = 3
	tagReceived = 4
	tagFrom     = 5
	tagBundle   = 6
)

const (
	flagCustody = 1 << iota
	flagLocal
	flagMember
)

// fixedLengths has the fields that every record holds, and their lengths where those are fixed.
var fixedLengths = [...]int{tagPurpose: 1, tagFlags: 1, tagPriority: 1, tagReceived: 12, tagFrom: -1, tagBundle: -1}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func checksum(name, value []byte) uint32 {
	return crc32.Update(crc32.Checksum(name, castagnoli), castagnoli, value)
}

// seal appends a checksum that binds a value to the name under which it is kept.
func seal(name, value []byte) []byte {
	return binary.BigEndian.AppendUint32(value, checksum(name, value))
}

func unseal(name, sealed []byte) (value []byte, ok bool) {
	end := len(sealed) - crc32.Size
	if end < 0 || binary.BigEndian.Uint32(sealed[end:]) != checksum(name, sealed[:end]) {
		return nil, false
	}
	return sealed[:end:end], true
}

func (k Key) bytes() []byte { return binary.BigEndian.AppendUint64(nil, uint64(k)) }

func appendField(dst []byte, tag uint64, value ...byte) []byte {
	return append(binary.AppendUvarint(binary.AppendUvarint(dst, tag), uint64(len(value))), value...)
}

func encodeRecord(key Key, s State, data []byte) []byte {
	var flags byte
	if s.Custody {
		flags |= flagCustody
	}
	if s.Local {
		flags |= flagLocal
	}
	if s.Member {
		flags |= flagMember
	}
	received := binary.BigEndian.AppendUint64(nil, uint64(s.Received.Unix()))
	received = binary.BigEndian.AppendUint32(received, uint32(s.Received.Nanosecond()))

	r := make([]byte, 0, 64+len(s.From)+len(data))
	r = appendField(r, tagPurpose, byte(s.Purpose))
	r = appendField(r, tagFlags, flags)
	r = appendField(r, tagPriority, s.Priority)
	r = appendField(r, tagReceived, received...)
	r = appendField(r, tagFrom, []byte(s.From)...)
	return seal(key.bytes(), appendField(r, tagBundle, data...))
}

// decodeRecord skips the fields and flags that a later release may have added. The data points into record.
func decodeRecord(key Key, record []byte) (s State, data []byte, err error) {
	rest, ok := unseal(key.bytes(), record)
	if !ok {
		return s, nil, errors.New("its checksum is wrong")
	}
	var fields [len(fixedLengths)][]byte
	for len(rest) > 0 {
		tag, n := binary.Uvarint(rest)
		length, m := binary.Uvarint(rest[max(n, 0):])
		if n <= 0 || m <= 0 || length > uint64(len(rest)-n-m) {
			return s, nil, errors.New("a field runs past its end")
		}
		if rest = rest[n+m:]; tag < uint64(len(fields)) {
			fields[tag] = rest[:length:length]
		}
		rest = rest[length:]
	}
	for tag := tagPurpose; tag < len(fields); tag++ {
		if want := fixedLengths[tag]; fields[tag] == nil || want >= 0 && len(fields[tag]) != want {
			return s, nil, fmt.Errorf("field %d is missing, or has the wrong length", tag)
		}
	}
	flags, received := fields[tagFlags][0], fields[tagReceived]
	return State{
		Purpose: Purpose(fields[tagPurpose][0]), Priority: fields[tagPriority][0], From: string(fields[tagFrom]),
		Custody: flags&flagCustody != 0, Local: flags&flagLocal != 0, Member: flags&flagMember != 0,
		Received: time.Unix(int64(binary.BigEndian.Uint64(received)), int64(binary.BigEndian.Uint32(received[8:]))).UTC(),
	}, fields[tagBundle], nil
}
