package bundlecheck_test

import (
	"cmp"
	"encoding/hex"
	"slices"
	"strings"
	"testing"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/check/bundlecheck"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/check/judge"
	"github.com/dtnscope/dtnscope/internal/synth"
	"github.com/dtnscope/dtnscope/internal/watch"
)

const (
	client, server = "192.0.2.1:40001", "192.0.2.2:4556"
	now            = 820638245 // synth.Epoch, in seconds
)

// A draft is a bundle on its way to being encoded.
type draft struct {
	bundle.Bundle
	record      *bundle.AdminRecord
	edits       []wire.Edit
	recordEdits []wire.Edit
	cut         int
	tail        []byte
}

// A change makes a valid bundle into another, valid or not.
type change func(*draft)

func build(version uint8, changes ...change) []byte {
	d := draft{}
	if err := d.Decode(wire.NewCursor(synth.Bundle(version, "dtn://a/app", 1, []byte("a payload")))); err != nil {
		panic(err)
	}
	d.Dictionary = nil
	all(changes...)(&d)
	if d.record != nil {
		d.Payload().Data = d.record.Append(nil, version, d.recordEdits...)
	}
	data := d.Append(nil, d.edits...)
	return append(data[:len(data)-d.cut], d.tail...)
}

func all(changes ...change) change {
	return func(d *draft) {
		for _, c := range changes {
			if c != nil {
				c(d)
			}
		}
	}
}

func unhex(text string) []byte {
	data, err := hex.AppendDecode([]byte{}, []byte(strings.ReplaceAll(text, " ", "")))
	if err != nil {
		panic(err)
	}
	return data
}

func eid(uri string) bundle.EID {
	e, err := bundle.ParseEID(uri)
	if err != nil {
		panic(err)
	}
	return e
}

func number(field string, nth int, n uint64) change {
	return func(d *draft) { d.edits = append(d.edits, wire.Edit{Field: field, Nth: nth, Number: n}) }
}

func raw(field string, nth int, bytes string) change {
	return func(d *draft) { d.edits = append(d.edits, wire.Edit{Field: field, Nth: nth, Raw: unhex(bytes)}) }
}

func inRecord(field, bytes string) change {
	return func(d *draft) {
		d.recordEdits = append(d.recordEdits, wire.Edit{Field: field, Raw: unhex(bytes)})
	}
}

func flags(f bundle.Flags) change { return func(d *draft) { d.Flags |= f } }
func cut(n int) change            { return func(d *draft) { d.cut = n } }
func tail(bytes string) change    { return func(d *draft) { d.tail = unhex(bytes) } }
func from(uri string) change      { return func(d *draft) { d.Source = eid(uri) } }
func to(uri string) change        { return func(d *draft) { d.Destination = eid(uri) } }
func payload(bytes string) change { return func(d *draft) { d.Payload().Data = unhex(bytes) } }

func payloadFlags(f bundle.BlockFlags) change { return func(d *draft) { d.Payload().Flags |= f } }

func noPrimaryCRC(d *draft) { d.CRC = bundle.CRC{} }
func noPayloadCRC(d *draft) { d.Payload().CRC = bundle.CRC{} }
func noBlocks(d *draft)     { d.Blocks = nil }
func anonymous(d *draft)    { d.Source, d.Flags = bundle.EID{}, d.Flags|bundle.NoFragmentation }
func fragment(d *draft)     { d.Flags, d.TotalLength = d.Flags|bundle.Fragment, 100 }
func custody(d *draft)      { d.Flags, d.Custodian = d.Flags|bundle.Custody, eid("dtn://a/") }

// before puts a block ahead of the others.
func before(t bundle.BlockType, number uint64, data string) change {
	return func(d *draft) {
		d.Blocks = slices.Insert(d.Blocks, 0, bundle.Block{Type: t, Number: number, Data: unhex(data)})
	}
}

// after makes a block the last.
func after(t bundle.BlockType, number uint64, f bundle.BlockFlags) change {
	return func(d *draft) {
		if d.Version != 7 {
			d.Blocks[len(d.Blocks)-1].Flags &^= bundle.LastBlock
			f |= bundle.LastBlock
		}
		d.Blocks = append(d.Blocks, bundle.Block{Type: t, Number: number, Flags: f, Data: []byte{0}})
	}
}

// report makes the bundle a report that another was received.
func report(d *draft) {
	d.Flags, d.Source = d.Flags|bundle.Administrative, eid("dtn://a/")
	d.record = &bundle.AdminRecord{Type: bundle.StatusReport, Status: 1, Source: eid("dtn://b/app"), Created: d.Created}
	d.record.Times[bundle.Received].Value = d.Created.Time
}

// signal makes the bundle a custody signal.
func signal(succeeded bool, reason uint64) change {
	return func(d *draft) {
		report(d)
		d.record.Type, d.record.Succeeded, d.record.Reason = bundle.CustodySignal, succeeded, reason
		d.record.SignalTime.Value = now
	}
}

// A pair is a bundle that breaks a rule, and a valid one.
type pair struct {
	rule        rules.ID
	says        string
	wrong, twin change
	both        change // made first, to both
}

func (p pair) bytes(faulty bool) []byte {
	return build(p.rule[2]-'0', p.both, checktest.Either(faulty, p.wrong, p.twin))
}

// A carrier adds a bundle to a capture.
type carrier func(c *synth.Capture, data []byte)

func overUDP(c *synth.Capture, data []byte) { c.UDP(client, server, data) }

func overTCPCL(version uint8, segmentSize int) carrier {
	return func(c *synth.Capture, data []byte) {
		c.Connect(client, server, 1).Play(slices.Concat(synth.Greeting(version), synth.Transfer(version, 0, data, cmp.Or(segmentSize, len(data)))))
	}
}

func carried(carry carrier, data []byte) []capture.Packet {
	var c synth.Capture
	carry(&c, data)
	return c.Packets
}

// observe returns what this observer alone makes of packets.
func observe(packets []capture.Packet, options dissect.Options) (found []*rules.Finding) {
	j := &judge.Judge{Found: func(f *rules.Finding) { found = append(found, f) }}
	_ = watch.Run(synth.Source(packets), options, bundlecheck.New(j)) // the source does not fail
	return found
}

// expect requires one finding for each text, which is a part of "peer rule: message".
func expect(t *testing.T, packets []capture.Packet, want ...string) {
	t.Helper()
	found := observe(packets, dissect.Options{})
	if !slices.EqualFunc(found, want, func(f *rules.Finding, text string) bool {
		return strings.Contains(f.Peer.String()+" "+string(f.Rule.ID)+": "+f.Message(), text)
	}) {
		t.Errorf("want %q, got:%s", want, checktest.Describe(found))
	}
}
