package tbrpfrouter

import (
	"net/netip"
	"runtime"
	"strings"
	"testing"

	"github.com/dtnscope/dtnscope/dissect/tbrpf"
	"github.com/dtnscope/dtnscope/internal/synth"
)

func span(first, count int) (numbers []int) {
	for n := range count {
		numbers = append(numbers, first+n)
	}
	return numbers
}

func heapInUse() int {
	var m runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&m)
	return int(m.HeapAlloc)
}

func hostsOf(router int, subtype tbrpf.Subtype, numbers ...int) tbrpf.Message {
	return tbrpf.Message{Type: tbrpf.HostAssociation, Options: subtypeOptions(subtype), RouterID: id(router), Addresses: ids(numbers)}
}

// The limits count entries, so a list that has been emptied must not keep its size.
func TestWhatIsWithdrawnFreesItsMemory(t *testing.T) {
	tails, many := span(10, 100), span(1000, 1000)
	for name, messages := range map[string]func(u int) []tbrpf.Message{
		"FULL": func(u int) []tbrpf.Message {
			return []tbrpf.Message{update(full, u, 0, 0, many...), update(full, u, 0, 0)}
		},
		"DELETE": func(u int) []tbrpf.Message {
			return []tbrpf.Message{update(full, u, 0, 0, many...), update(remove, u, 0, 0, many[1:]...)}
		},
		"hosts": func(u int) []tbrpf.Message {
			return []tbrpf.Message{hostsOf(u, tbrpf.Add, many...), hostsOf(u, tbrpf.Delete, many[1:]...)}
		},
	} {
		s := newScript(t, nil)
		s.meet(1)
		s.from(1, update(full, 1, uint16(len(tails)), 0, tails...))
		s.round()
		before := heapInUse()
		for _, u := range tails {
			s.from(1, messages(u)...)
			s.Events()
		}
		if grown := heapInUse() - before; grown > 1<<20 {
			t.Errorf("%s: %d entries and %d associations take %d bytes", name, s.entries, s.associationCount, grown)
		}
		must(t, s.audit())
	}
}

// A FULL message withdraws what it leaves out (§8.3).
func TestALongAssociationIsNeverPartlyFULL(t *testing.T) {
	s := newScript(t, func(c *Config) {
		c.Interfaces[0].MTU, c.Hosts, c.HostInterval = minMTU, ids(span(100, 30)), c.HelloInterval
	})
	s.round()
	must(t, s.SetAssociations(s.time, Associations{Hosts: ids(span(100, 29))}))
	_, sent := s.round()
	if strings.Contains(sent, "FULL") || strings.Count(sent, "10.0.0.") != 30 || !strings.HasSuffix(sent, "HOST DELETE 5 [10.0.0.130]") {
		t.Errorf("it sends %s", sent)
	}
}

func TestOurIDIsNoInterfaceOfAnother(t *testing.T) {
	s := between(t)
	s.round()
	s.from(2, tbrpf.Message{Type: tbrpf.InterfaceAssociation, RouterID: id(3), Addresses: ids([]int{us, 9})})
	s.expectUpdates("INTERFACE ADD 3 [10.0.0.10]")
}

func TestAResumedRouterKeepsItsHellosApart(t *testing.T) {
	c := DefaultConfig()
	c.Interfaces = []Interface{{Address: netip.MustParseAddr("192.0.2.1"), Resume: true}}
	for c.Seed = range uint64(300) {
		r, err := New(synth.Epoch, c)
		must(t, err)
		if wait := r.Deadline().Sub(synth.Epoch); wait <= c.NeighborHoldTime/128 {
			t.Fatalf("with the seed %d, the first HELLO comes after %v", c.Seed, wait)
		}
	}
}
