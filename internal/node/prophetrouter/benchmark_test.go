package prophetrouter

import (
	"fmt"
	"testing"

	"github.com/dtnscope/dtnscope/internal/synth"
)

// BenchmarkEncounter times a contact from the SYN to the last Send, with ten bundles for each destination.
func BenchmarkEncounter(b *testing.B) {
	for _, bundles := range []int{1000, 10000, 100000} {
		b.Run(fmt.Sprint(bundles), func(b *testing.B) {
			var routers [2]*Router
			for i := range routers {
				var err error
				routers[i], err = New(configured(b, fmt.Sprintf("dtn://%d", i), "max-requests=100000"), Agent{})
				must(b, err)
			}
			for n := range bundles {
				destination := fmt.Sprintf("ipn:%d.1", n/10)
				must(b, routers[0].Add(synth.Epoch, sample(uint64(n), destination)))
				must(b, routers[1].Import(synth.Epoch, destination, 0.8))
			}
			for b.Loop() {
				sent := converse(b, routers)
				if len(sent) != bundles {
					b.Fatalf("%d bundles are sent", len(sent))
				}
				for _, id := range sent {
					routers[0].Transferred(synth.Epoch, "dtn://1", id, false)
				}
			}
		})
	}
}

func converse(b *testing.B, routers [2]*Router) (sent []BundleID) {
	for i, r := range routers {
		must(b, r.Open(synth.Epoch, 0, Role(i)))
		defer r.Close(synth.Epoch, 0)
	}
	for busy := true; busy; {
		busy = false
		for i, r := range routers {
			for _, event := range r.Events() {
				switch e := event.(type) {
				case Write:
					busy = true
					routers[1-i].Receive(synth.Epoch, 0, e.Data)
				case Send:
					sent = append(sent, e.Bundles...)
				}
			}
		}
	}
	return sent
}
