package checktest

import (
	"encoding/binary"
	"iter"
	"maps"
	"math/rand/v2"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/dtnscope/dtnscope/dissect/capture"
)

// maxPlaces bounds the packets at which a long capture is damaged.
const maxPlaces = 64

const randomLosses = 24

// Damaged yields a capture whole, and then as poor captures of the same traffic would have it.
func Damaged(packets []capture.Packet) iter.Seq2[string, []capture.Packet] {
	return func(yield func(string, []capture.Packet) bool) {
		going := true
		give := func(how string, at int, parts ...[]capture.Packet) {
			going = going && yield(strings.Replace(how, "#", strconv.Itoa(at), 1), slices.Concat(parts...))
		}
		give("captured whole", 0, packets)
		for i := 0; i < len(packets); i += 1 + len(packets)/maxPlaces {
			before, after := packets[:i], packets[i+1:]
			give("without frame #", i+1, before, after)
			give("without frame # and the next", i+1, before, after[min(1, len(after)):])
			give("from frame # on", i+2, after)
			give("up to frame #", i, before)
			give("with the end of frame # cut off", i+1, before, snapped(packets[i:i+1], len(packets[i].Data)-1), after)
			if len(after) > 0 && after[0].Time.Sub(packets[i].Time) < time.Millisecond {
				give("with frame # after the next", i+1, before, after[:1], packets[i:i+1], after[1:])
			}
		}
		for seed := range uint64(randomLosses) {
			give("with the random losses of seed #", int(seed), Lossy(packets, seed))
		}
		for _, length := range []int{48, 68, 96, 128} {
			give("with a snap length of #", length, snapped(packets, length))
		}
		var twice []capture.Packet
		senders := map[string][]capture.Packet{}
		for _, p := range packets {
			twice = append(twice, p, p)
			senders[sender(p)] = append(senders[sender(p)], p)
		}
		give("with every packet twice", 0, twice)
		for _, from := range slices.Sorted(maps.Keys(senders)) {
			give("only from "+from, 0, senders[from])
			give("without what came from "+from, 0, slices.DeleteFunc(slices.Clone(packets), func(p capture.Packet) bool { return sender(p) == from }))
		}
	}
}

// Lossy returns a capture without some of its packets, singly or in bursts, as a seed decides.
func Lossy(packets []capture.Packet, seed uint64) (kept []capture.Packet) {
	random := rand.New(rand.NewPCG(seed, uint64(len(packets))))
	rate, burst := [...]float64{0.03, 0.1, 0.25}[seed%3], [...]int{1, 2, 6, 16}[seed%4]
	for i := 0; i < len(packets); i++ {
		if random.Float64() < rate {
			i += random.IntN(burst)
		} else {
			kept = append(kept, packets[i])
		}
	}
	return kept
}

func snapped(packets []capture.Packet, length int) []capture.Packet {
	packets = slices.Clone(packets)
	for i := range packets {
		packets[i].Data = packets[i].Data[:min(len(packets[i].Data), length)]
	}
	return packets
}

// sender returns the source address and port of a raw IP or an Ethernet frame.
func sender(p capture.Packet) string {
	first := layers.LinkTypeRaw
	if p.LinkType == capture.LinkEthernet {
		first = layers.LinkTypeEthernet
	}
	frame := gopacket.NewPacket(p.Data, first, gopacket.DecodeOptions{Lazy: true, NoCopy: true})
	if frame.NetworkLayer() == nil || len(frame.NetworkLayer().LayerPayload()) < 2 {
		return "elsewhere"
	}
	ip := frame.NetworkLayer() // TCP and UDP both begin with the source port
	return net.JoinHostPort(ip.NetworkFlow().Src().String(), strconv.Itoa(int(binary.BigEndian.Uint16(ip.LayerPayload()))))
}
