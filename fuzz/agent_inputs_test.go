package fuzz

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/synth"
)

func randomAgentRun(random *rand.Rand, kind, length int) (data, steps []byte) {
	steps = make([]byte, 3*length)
	for i := range steps {
		steps[i] = byte(random.Uint32())
	}
	b := scriptedBundle(synth.Epoch, 1000, byte(kind), steps[0], steps[1])
	b.CRC.Type = bundle.NoCRC // or no change to it would get further
	return b.Append(nil), steps
}

// scriptedBundle returns a valid bundle whose version, options and size are each picked by a byte.
func scriptedBundle(now time.Time, sequence uint64, kind, options, size byte) *bundle.Bundle {
	source, _ := bundle.ParseEID("dtn://p0/app")
	destination, _ := bundle.ParseEID(agentEndpoints[options%8])
	b := &bundle.Bundle{
		Version: []uint8{4, 6, 7}[kind%3], Source: source, ReportTo: source, Custodian: source, Destination: destination, Lifetime: 900,
		Flags:   bundle.Singleton | bundle.Flags(options)&bundle.Custody | bundle.Flags(options>>7)*bundle.NoFragmentation,
		Created: bundle.Timestamp{Time: uint64(now.Unix() - 946684800), Sequence: sequence},
		Blocks:  []bundle.Block{{Type: bundle.PayloadBlock, Number: 1, Flags: bundle.LastBlock, Data: make([]byte, size)}},
	}
	if options&0x20 != 0 {
		b.Blocks = slices.Insert(b.Blocks, 0, bundle.Block{Type: 199, Number: 2, Flags: bundle.BlockFlags(size) & 0x17})
	}
	if options&0x10 != 0 {
		b.ReportFlags, b.Flags = 0x1f, b.Flags|0x1f<<14
	}
	if b.Version == 7 {
		b.Flags &^= bundle.Singleton | bundle.Custody | bundle.ReportCustody
		b.Created.Time, b.Lifetime, b.CRC.Type, b.Payload().Flags = 1000*b.Created.Time, 1000*b.Lifetime, bundle.CRC16, 0
	}
	return b
}
