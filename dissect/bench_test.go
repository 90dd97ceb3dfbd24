package dissect_test

import (
	"encoding/binary"
	"fmt"
	"testing"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/internal/synth"
)

// A treadmill feeds a dissector the same bundles for ever, on 16 open connections.
type treadmill struct {
	d       *dissect.Dissector
	packets []capture.Packet
	next    int
	strides [2]uint32 // how far each side's sequence numbers move in a round
	bundles int
}

func newTreadmill(version uint8, payloadSize, segmentSize int) *treadmill {
	m := &treadmill{}
	m.d = dissect.New(dissect.Options{}, func(r *dissect.Record) {
		if r.Bundle != nil && !r.Incomplete && r.Err == nil {
			m.bundles++
		}
	})
	var c synth.Capture
	var conns []*synth.Conn
	for i := range 16 {
		conns = append(conns, c.Connect(fmt.Sprint("192.0.2.1:", 40000+i), server, 1))
		conns[i].Play(synth.Greeting(version))
	}
	for i := range c.Packets {
		m.d.Packet(&c.Packets[i])
	}
	c.Packets = nil
	for _, turn := range transfer(version, 1, randomBytes(seeded(1), payloadSize), segmentSize) {
		m.strides[turn.Side] += uint32(len(turn.Data))
		for _, conn := range conns {
			conn.Send(turn.Side, turn.Data)
		}
	}
	m.packets = c.Packets
	for range len(m.packets) { // one round, in which the buffers grow
		m.step()
	}
	m.bundles = 0
	return m
}

func (m *treadmill) step() {
	const sourceHost, seq, ack = 15, 24, 28 // offsets in the packet
	p := &m.packets[m.next]
	m.next = (m.next + 1) % len(m.packets)
	m.d.Packet(p)
	side := p.Data[sourceHost] - 1
	add := func(field []byte, n uint32) { binary.BigEndian.PutUint32(field, binary.BigEndian.Uint32(field)+n) }
	add(p.Data[seq:], m.strides[side])
	add(p.Data[ack:], m.strides[1-side])
}

var workloads = []struct {
	name                     string
	version                  uint8
	payloadSize, segmentSize int
}{
	{"TCPCLv3/small", 3, 256, 4096},
	{"TCPCLv4/small", 4, 256, 4096},
	{"TCPCLv3/segmented", 3, 100000, 4096},
	{"TCPCLv4/segmented", 4, 100000, 4096},
}

// BenchmarkPlainTCP has one packet as its operation.
func BenchmarkPlainTCP(b *testing.B) {
	for _, w := range workloads {
		b.Run(w.name, func(b *testing.B) {
			m := newTreadmill(w.version, w.payloadSize, w.segmentSize)
			b.ReportAllocs()
			for b.Loop() {
				m.step()
			}
			b.ReportMetric(float64(m.bundles)/b.Elapsed().Seconds(), "bundles/s")
		})
	}
}

func TestPlainTCPAllocatesNothing(t *testing.T) {
	for _, w := range workloads {
		m := newTreadmill(w.version, w.payloadSize, w.segmentSize)
		// The count is the whole process's, and the runtime allocates now and then.
		// What the dissector allocates for a packet is in every attempt.
		allocations := 1.0
		for attempt := 0; attempt < 10 && allocations != 0; attempt++ {
			m.bundles = 0
			// One run is many packets, since AllocsPerRun rounds down.
			allocations = testing.AllocsPerRun(1, func() {
				for range 3 * len(m.packets) {
					m.step()
				}
			})
		}
		if allocations != 0 || m.bundles != 2*3*16 {
			t.Errorf("%s: %v allocations for %d bundles, want none for 96", w.name, allocations, m.bundles)
		}
	}
}
