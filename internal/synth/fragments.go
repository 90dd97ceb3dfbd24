package synth

import (
	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// Changed returns a bundle after a change to its decoded form.
func Changed(data []byte, change func(*bundle.Bundle)) []byte {
	var b bundle.Bundle
	if err := b.Decode(wire.NewCursor(data)); err != nil {
		panic(err)
	}
	change(&b)
	return b.Append(nil)
}

// FragmentOf returns the fragment of a whole bundle that has the payload's bytes from start up to end.
func FragmentOf(data []byte, start, end int) []byte {
	return Changed(data, func(b *bundle.Bundle) {
		p := b.Payload()
		b.Flags, b.FragmentOffset, b.TotalLength = b.Flags|bundle.Fragment, uint64(start), p.Length
		p.Data = p.Data[start:end]
	})
}
