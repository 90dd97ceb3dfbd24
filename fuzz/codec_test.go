package fuzz

import (
	"bytes"
	"errors"
	"testing"

	"github.com/fxamacker/cbor/v2"
	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/dissect/tbrpf"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// A codec decodes one message, and returns how to encode it again.
type codec func(*wire.Cursor) (encode func() []byte, err error)

// roundTrip checks what holds for every codec and any input. It returns the
// bytes that were read, or nil if they are malformed.
func roundTrip(t *testing.T, data []byte, decode codec) (read []byte) {
	t.Helper()
	traced, c := wire.NewCursor(data), wire.NewCursor(data)
	traced.Trace()
	_, tracedErr := decode(traced)
	for _, f := range traced.Fields() {
		if f.Name == "" || f.Offset < 0 || f.Length < 0 || f.Offset+f.Length > len(data) {
			t.Fatalf("the field %+v lies outside the %d bytes", f, len(data))
		}
	}
	encode, err := decode(c)
	if (err == nil) != (tracedErr == nil) || c.Offset() != traced.Offset() {
		t.Fatalf("tracing changes the outcome from %v to %v", err, tracedErr)
	}
	encoded := encode() // which must cope with whatever part was read
	if err != nil {
		if located, ok := errors.AsType[*wire.Error](err); !ok || located.Field == "" || located.Offset > len(data) {
			t.Fatalf("the error %q has no place", err)
		}
		return nil
	}

	read = data[:c.Offset()]
	if c.Canonical() && !bytes.Equal(encoded, read) {
		t.Fatalf("%x is canonical, but encodes as\n%x", read, encoded)
	}
	again := wire.NewCursor(encoded)
	encodeAgain, err := decode(again)
	if err != nil || again.Len() != 0 || !bytes.Equal(encodeAgain(), encoded) {
		t.Fatalf("%x encodes as %x, which is not stable: %v", read, encoded, err)
	}
	return read
}

func FuzzSDNV(f *testing.F) {
	f.Add([]byte{0x81, 0x84, 0x34})
	f.Fuzz(func(t *testing.T, data []byte) {
		roundTrip(t, data, func(c *wire.Cursor) (func() []byte, error) {
			n := c.SDNV("n")
			return func() []byte { return wire.AppendSDNV(nil, n) }, c.Err()
		})
	})
}

func FuzzTCPCL(f *testing.F) {
	seed(f, dissect.TCPCL, func(r *dissect.Record, data []byte) { f.Add(data, r.TCPCL.Version == 4, r.TCPCL.Type == tcpcl.Contact) })
	f.Fuzz(func(t *testing.T, data []byte, v4, contact bool) {
		version := map[bool]uint8{false: 3, true: 4}[v4]
		roundTrip(t, data, func(c *wire.Cursor) (func() []byte, error) {
			m := new(tcpcl.Message)
			decode := m.Decode
			if contact {
				decode = m.DecodeContact
			}
			return func() []byte { return m.Append(nil) }, decode(c, version)
		})
	})
}

func FuzzBundle(f *testing.F) {
	seed(f, dissect.Bundle, func(_ *dissect.Record, data []byte) { f.Add(data) })
	oracle, err := cbor.DecOptions{MaxNestedLevels: 256, MaxArrayElements: 1 << 30, MaxMapPairs: 1 << 30}.DecMode()
	if err != nil {
		f.Fatal(err)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var versions []bundle.Bundle
		read := roundTrip(t, data, func(c *wire.Cursor) (func() []byte, error) {
			var b bundle.Bundle
			err := b.Decode(c)
			versions = append(versions, b)
			return func() []byte { return b.Append(nil) }, err
		})
		if read == nil {
			return
		}
		// A CRC covers the form of its block, so it changes when that does.
		ignored := cmp.Options{cmpopts.IgnoreUnexported(bundle.Bundle{}, bundle.EID{}), cmpopts.IgnoreFields(bundle.CRC{}, "Value", "Status"), cmpopts.EquateEmpty()}
		if diff := cmp.Diff(versions[1], versions[2], ignored); diff != "" {
			t.Fatalf("encoding changes the bundle:\n%s", diff)
		}
		if err := oracle.Wellformed(read); versions[1].Version == 7 && err != nil {
			t.Fatalf("%x is accepted, though it is not CBOR: %v", read, err)
		}
	})
}

func FuzzAdminRecord(f *testing.F) {
	seed(f, dissect.Bundle, func(r *dissect.Record, _ []byte) {
		if r.Bundle.HasAdmin {
			f.Add(bytes.Clone(r.Bundle.Payload().Data), r.Bundle.Version)
		}
	})
	f.Fuzz(func(t *testing.T, data []byte, version uint8) {
		roundTrip(t, data, func(c *wire.Cursor) (func() []byte, error) {
			r := new(bundle.AdminRecord)
			return func() []byte { return r.Append(nil, version) }, r.Decode(c, version)
		})
	})
}

func FuzzPRoPHET(f *testing.F) {
	seed(f, dissect.PRoPHET, func(r *dissect.Record, _ []byte) {
		m := prophet.Message{Header: *r.PRoPHET.Header, TLVs: []prophet.TLV{*r.PRoPHET.TLV}}
		m.First, m.Submessage = false, 0
		f.Add(m.Append(nil), r.PRoPHET.Version == 1)
	})
	f.Fuzz(func(t *testing.T, data []byte, v1 bool) {
		roundTrip(t, data, func(c *wire.Cursor) (func() []byte, error) {
			m := new(prophet.Message)
			return func() []byte { return m.Append(nil) }, m.Decode(c, map[bool]uint8{false: 2, true: 1}[v1], nil)
		})
	})
}

func FuzzTBRPF(f *testing.F) {
	seed(f, dissect.TBRPF, func(r *dissect.Record, data []byte) { f.Add(data, r.Src.Addr().Is6()) })
	f.Fuzz(func(t *testing.T, data []byte, ipv6 bool) {
		roundTrip(t, data, func(c *wire.Cursor) (func() []byte, error) {
			p := new(tbrpf.Packet)
			return func() []byte { return p.Append(nil) }, p.Decode(c, map[bool]tbrpf.Family{false: tbrpf.IPv4, true: tbrpf.IPv6}[ipv6])
		})
	})
}
