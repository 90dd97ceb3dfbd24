package tbrpfcheck_test

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/dissect/tbrpf"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/synth"
)

// Where the header ends depends on what follows it, so a verdict has to hold for any values.
func TestAVerdictHoldsForAnyValues(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	octet := func() byte { return byte(rng.Uint32() >> (24 + 6*rng.IntN(2))) } // half are small, as counts are
	for range 4000 {
		var neighbours []netip.Addr
		for i := range rng.IntN(6) {
			neighbours = append(neighbours, netip.AddrFrom4([4]byte{byte(10 + i), octet(), octet(), octet()}))
		}
		hello := request(int(octet()), neighbours...)
		hello.Priority = octet() & 15
		body := plain(hello)[4:]
		flags, reserved := byte(1+rng.IntN(3)), max(octet(), 1)
		// With these types in the reserved octet, a header of one octet may leave a body that is sound too.
		if slices.Contains([]tbrpf.Type{tbrpf.NeighborRequest, tbrpf.NeighborReply, tbrpf.NeighborLost}, tbrpf.Type(reserved)) && len(neighbours) == 0 ||
			tbrpf.Type(reserved&0x1f).IsTopology() && len(neighbours) > 2 || tbrpf.Type(reserved&0x3f).IsAssociation() && hello.HSEQ == 0 {
			continue
		}
		for _, c := range []struct {
			packet []byte
			want   []rules.ID
		}{
			{slices.Concat([]byte{0x40}, body), nil},
			{slices.Concat([]byte{0x40, 0}, body), nil},
			{slices.Concat([]byte{0x40 | flags, 0}, body), []rules.ID{"tbrpf-reserved-flags"}},
			{slices.Concat([]byte{0x40, reserved}, body), []rules.ID{"tbrpf-reserved-octet"}},
			{slices.Concat([]byte{0x40, 0}, body[:3], []byte{body[3] + 1 + octet()%200}, body[4:]), []rules.ID{"tbrpf-message-complete"}},
		} {
			var capture synth.Capture
			capture.UDP(a, group, c.packet)
			found := slices.DeleteFunc(checktest.Findings(capture.Packets), func(f *rules.Finding) bool { return f.Rule.Level != rules.Must })
			if !slices.EqualFunc(found, c.want, func(f *rules.Finding, id rules.ID) bool { return f.Rule.ID == id }) {
				t.Errorf("%x: want %v, got:%s", c.packet, c.want, checktest.Describe(found))
			}
		}
	}
}
