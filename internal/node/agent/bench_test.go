package agent_test

import (
	"fmt"
	"testing"

	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/synth"
)

// crowded returns an agent with so many links, and so many bundles for a thousand nodes that are not connected.
func crowded(b *testing.B, links, waiting int) *agent.Agent {
	a, err := agent.New(synth.Epoch, agent.Config{EID: "dtn://relay/", History: 1, Routes: []agent.Route{{Pattern: "*", Address: "far"}}})
	for i := 0; i < links && err == nil; i++ {
		err = a.LinkUp(synth.Epoch, agent.Link{ID: agent.LinkID(i + 2), Peer: fmt.Sprint("dtn://peer", i)})
	}
	for i := 0; i < waiting && err == nil; i++ {
		_, err = a.Send(synth.Epoch, agent.Request{Destination: fmt.Sprint("dtn://absent", i%1000)})
	}
	if err != nil {
		b.Fatal(err)
	}
	a.Events()
	return a
}

// BenchmarkRelay receives a bundle, pulls it and concludes its transfer.
func BenchmarkRelay(b *testing.B) {
	for _, c := range []struct{ version, size, links, waiting int }{
		{6, 1000, 0, 0}, {7, 1000, 0, 0}, {7, 1000, 500, 100_000}, {7, 1 << 20, 0, 0},
	} {
		b.Run(fmt.Sprintf("version=%d/size=%d/links=%d/waiting=%d", c.version, c.size, c.links, c.waiting), func(b *testing.B) {
			a, now := crowded(b, c.links, c.waiting), synth.Epoch
			_ = a.LinkUp(now, agent.Link{ID: 1, Peer: "dtn://b/"})
			data := synth.Bundle(uint8(c.version), "dtn://a/app", 1, make([]byte, c.size))
			other := synth.Bundle(uint8(c.version), "dtn://a/app", 2, make([]byte, c.size))
			b.SetBytes(int64(c.size))
			for b.Loop() {
				data, other = other, data // with a History of 1, neither is taken for a loop
				a.Receive(now, 0, data)
				transfer, ok := a.Pull(now, 1)
				if !ok {
					b.Fatal("the bundle was not forwarded")
				}
				a.Done(now, 1, transfer.ID)
				a.Events()
			}
		})
	}
}

// BenchmarkLink brings a link up and down for the route at which 100,000 bundles wait, a hundred of them for its peer.
func BenchmarkLink(b *testing.B) {
	a := crowded(b, 500, 100_000)
	for b.Loop() {
		_ = a.LinkUp(synth.Epoch, agent.Link{ID: 1, Peer: "dtn://absent7", Address: "far"})
		a.LinkDown(synth.Epoch, 1)
		if len(a.Events()) != 2 {
			b.Fatal("the link was not told of its work, and then wanted again")
		}
	}
}
