package tbrpfcheck_test

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/dissect/tbrpf"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/check/judge"
	"github.com/dtnscope/dtnscope/internal/check/tbrpfcheck"
	"github.com/dtnscope/dtnscope/internal/synth"
	"github.com/dtnscope/dtnscope/internal/watch"
)

var ownLink = tbrpf.Message{Type: tbrpf.TopologyFull, RouterID: addrA, Addresses: []netip.Addr{addrB}}

// restarting sends HELLOs 60 to 65, and after a pause, thirty from another number.
func restarting(c *synth.Capture, pause time.Duration, from int) {
	rounds(c, 6, func(i int) { c.UDP(a, group, plain(request(60+i))) })
	c.Wait(pause)
	rounds(c, 30, func(i int) { c.UDP(a, group, plain(request(from+i))) })
}

var sequenceCases = []checktest.Case{{
	Rule: "tbrpf-hseq-increments", Name: "reused", Peer: a, Says: "number 255 again after 952ms; expected 0",
	Build: func(c *synth.Capture, faulty bool) {
		rounds(c, 6, func(i int) {
			c.UDP(a, group, plain(request(checktest.Either(faulty, 253+i/2, (253+i)%256), []netip.Addr{addrB}[:i%2]...)))
		})
	},
}, {
	Rule: "tbrpf-hseq-increments", Name: "stuck", Peer: a, Says: "number 0 again",
	Build: func(c *synth.Capture, faulty bool) {
		rounds(c, 4, func(int) {
			c.UDP(a, group, plain(request(0)))
			c.Wait(checktest.Either(faulty, 0, 6*time.Second)) // the twin restarts each time
		})
	},
}, {
	Rule: "tbrpf-restart", Name: "silence", Peer: a, Says: "from HELLO 65 to HELLO 0",
	Build: func(c *synth.Capture, faulty bool) { restarting(c, checktest.Either(faulty, 0, time.Second), 0) },
}, {
	Rule: "tbrpf-restart", Name: "number", Peer: a, Says: "66 + NBR_HOLD_COUNT",
	Build: func(c *synth.Capture, faulty bool) { restarting(c, 0, checktest.Either(faulty, 1, 65+3+1)) },
}, {
	Rule: "tbrpf-restart", Name: "numbers used before", Peer: a, Says: "from HELLO 29 to HELLO 22",
	Build: func(c *synth.Capture, faulty bool) {
		rounds(c, 10, func(i int) { c.UDP(a, group, plain(request(20+i))) })
		// The twin is the same packets from a second capture.
		rounds(c, 3, func(i int) {
			c.UDP(a, group, checktest.Either(faulty, plain(request(22+i, addrB)), plain(request(22+i))))
		})
	},
}, {
	Rule: "tbrpf-hello-spacing", Name: "pairs", Peer: a, Says: "5.1ms after the last",
	Build: func(c *synth.Capture, faulty bool) {
		rounds(c, 5, func(i int) {
			c.UDP(a, group, plain(request(2*i)))
			c.Wait(checktest.Either[time.Duration](faulty, 5, 8) * time.Millisecond)
			c.UDP(a, group, plain(request(2*i+1)))
		})
	},
}, {
	Rule: "tbrpf-hello-jitter", Peer: a, Says: "16 equal intervals of 1s",
	Build: func(c *synth.Capture, faulty bool) {
		for i := range 17 {
			c.UDP(a, group, plain(request(i)))
			c.Wait(time.Second - checktest.Either(faulty, 0, time.Duration(i%2)*2*time.Millisecond))
		}
	},
}, {
	Rule: "tbrpf-router-id-included", Name: "in a HELLO", Peer: a, Says: "the I flag and 10.0.0.1",
	Build: func(c *synth.Capture, faulty bool) {
		id := checktest.Either(faulty, idA, addrA)
		rounds(c, 3, func(i int) { c.UDP(a, group, encode(checktest.Either(i == 1, netip.Addr{}, id), request(i))) })
	},
}, {
	Rule: "tbrpf-router-id-included", Name: "between HELLOs", Peer: a, Says: "reads as 192.0.2.1",
	Build: func(c *synth.Capture, faulty bool) {
		rounds(c, 3, func(i int) {
			c.UDP(a, group, encode(checktest.Either(faulty, idA, addrA), request(i)))
			c.UDP(a, group, plain(ownLink))
		})
	},
}, {
	Rule: "tbrpf-non-relay-no-topology", Name: "between HELLOs", Peer: a, Says: "priority was 0",
	Build: func(c *synth.Capture, faulty bool) {
		rounds(c, 8, func(i int) {
			hello := request(i)
			if faulty || i%2 == 1 {
				hello.Priority = 0
			}
			if c.UDP(a, group, plain(hello)); i%2 == 0 {
				c.UDP(a, group, plain(ownLink))
			}
		})
	},
}}

var neighbourCases = []checktest.Case{{
	Rule: "tbrpf-hello-hold-count", Peer: a, Says: "kept 192.0.2.2 in the NEIGHBOR_REQUEST of 64 HELLOs",
	Build: func(c *synth.Capture, faulty bool) {
		// The twin is asked for its REPLY again and again.
		rounds(c, 64, func(i int) {
			c.UDP(a, group, checktest.Either(faulty, plain(request(i, addrB)), plain(request(i), part(tbrpf.NeighborReply, i, addrB))))
		})
	},
}, {
	Rule: "tbrpf-reply-only-if-named", Peer: a, Says: "listed 192.0.2.2 in a NEIGHBOR_REPLY",
	Build: func(c *synth.Capture, faulty bool) {
		// In the twin, the clock that stamped b's packets is 20 seconds ahead.
		rounds(c, 40, func(i int) {
			c.UDP(b, group, checktest.Either(!faulty && i == 25, plain(request(i, addrA)), plain(request(i))))
			c.UDP(a, group, checktest.Either(i >= 5 && i < 8, plain(request(i), part(tbrpf.NeighborReply, i, addrB)), plain(request(i))))
		})
	},
}}

func TestOneFaultIsOneFinding(t *testing.T) {
	for name, send := range map[string]func(i int) []byte{
		"a stuck number":        func(int) []byte { return plain(request(7)) },
		"unaligned packets":     func(i int) []byte { return unhex(fmt.Sprintf("4000 02%02x7001 c0000202", i)) },
		"one missing router ID": func(i int) []byte { return encode(checktest.Either(i == 4, netip.Addr{}, idA), request(i)) },
	} {
		var c synth.Capture
		rounds(&c, 10, func(i int) { c.UDP(a, group, send(i)) })
		if found := checktest.Findings(c.Packets); len(found) != 1 {
			t.Errorf("%s raises:%s", name, checktest.Describe(found))
		}
	}
}

func TestUnusualButValid(t *testing.T) {
	for name, build := range map[string]func(c *synth.Capture){
		"a queue that stalls": func(c *synth.Capture) {
			for i := range 15 {
				c.UDP(a, group, plain(request(i)))
				c.Wait(map[bool]time.Duration{true: 950 * time.Millisecond}[i < 5 || i > 10] + map[int]time.Duration{5: 6 * time.Second}[i])
			}
		},
		"a clock that counts seconds": func(c *synth.Capture) {
			rounds(c, 18, func(i int) {
				c.UDP(a, group, plain(request(i)))
				c.Packets[i].Time = synth.Epoch.Add(time.Duration(i) * time.Second)
			})
		},
		"a new router ID after a restart that keeps the numbering": func(c *synth.Capture) {
			rounds(c, 4, func(i int) { c.UDP(a, group, encode(idA, request(i))) })
			c.Wait(5 * time.Second)
			rounds(c, 4, func(i int) { c.UDP(a, group, plain(request(4+i))) })
		},
		"a HELLO that is split": func(c *synth.Capture) {
			rounds(c, 3, func(i int) {
				c.UDP(a, group, plain(request(i, many(1, 300)...)))
				c.UDP(a, group, plain(request(i, many(2, 100)...)))
				c.UDP(a, group, plain(part(tbrpf.NeighborReply, i, many(3, 100)...)))
			})
		},
		"a list that is full": func(c *synth.Capture) {
			c.UDP(a, group, plain(request(1, many(1, 4095)...), request(1, addrB)))
		},
		"one link-local address on two links": func(c *synth.Capture) {
			rounds(c, 6, func(i int) {
				c.UDP(a6, group6, encode(idA, request(i)))
				c.Wait(300 * time.Millisecond)
				c.UDP(a6, group6, encode(idA, request(i, netip.MustParseAddr("fe80::2"))))
			})
		},
		"two networks on different ports": func(c *synth.Capture) {
			rounds(c, 6, func(i int) {
				c.UDP(a, group, encode(idA, request(i)))
				c.Wait(300 * time.Millisecond)
				c.UDP(a, "224.0.0.2:7120", plain(request(i)))
			})
		},
		"a capture that follows itself": func(c *synth.Capture) {
			rounds(c, 24, func(i int) { c.UDP(a, group, plain(request(i%12))) })
		},
		"a DELETE with counts that it has no use for": func(c *synth.Capture) {
			c.UDP(a, group, unhex(padded+"47010203 c0000201 c0000202"))
		},
		"a header of one octet": func(c *synth.Capture) {
			c.UDP(a, group, unhex("40 02007000 010100 03007001 00000102"))
		},
	} {
		t.Run(name, func(t *testing.T) {
			var c synth.Capture
			build(&c)
			checktest.Silent(t, c.Packets)
		})
	}
}

// The router is silent for over two intervals, but a clock that is behind stamps its next HELLOs too.
func TestASecondClockDoesNotShortenARestart(t *testing.T) {
	var c synth.Capture
	rounds(&c, 6, func(i int) { c.UDP(a, group, plain(request(3+i))) })
	c.Wait(800 * time.Millisecond)
	for i := range 4 {
		for _, wait := range []time.Duration{400, 550} {
			c.UDP(a, group, plain(request(3+i, addrB)))
			c.Wait(wait * time.Millisecond)
		}
	}
	if found := checktest.Findings(c.Packets); len(found) > 0 {
		t.Errorf("it raises:%s", checktest.Describe(found))
	}
}

func TestWhatGoesUnjudgedIsWarnedOf(t *testing.T) {
	var senders, links, clocks, again, stations synth.Capture
	rounds(&clocks, 8, func(i int) {
		clocks.UDP(a, group, plain(request(100+i)))
		clocks.UDP(a, group, plain(request(i)))
	})
	rounds(&again, 24, func(i int) { again.UDP(a, group, plain(request(i%12))) })
	rounds(&stations, 4, func(i int) { overEthernet(&stations, byte(i), 1, synth.UDP(a, group, plain(request(i)))) })
	for _, addr := range many(1, 4097) {
		senders.UDP(netip.AddrPortFrom(addr, tbrpf.Port).String(), group, plain(request(1)))
	}
	rounds(&links, 18, func(i int) { links.UDP(a, group, plain(request(i, many(byte(i), 4000)...))) })
	for _, c := range []synth.Capture{senders, links, clocks, again, stations} {
		var warnings []string
		j := &judge.Judge{Found: func(f *rules.Finding) { t.Error(f.Message()) }, Warn: func(text string) { warnings = append(warnings, text) }}
		if err := watch.Run(synth.Source(c.Packets), dissect.Options{}, tbrpfcheck.New(j)); err != nil || len(warnings) != 1 {
			t.Errorf("got %v and the warnings %q, want one warning", err, warnings)
		}
	}
}

func TestValidTrafficAllocatesNothing(t *testing.T) {
	var c synth.Capture
	rounds(&c, 200, func(i int) {
		update := ownLink
		update.Options = tbrpf.ImplicitDeletion
		c.UDP(a, group, plain(request(i), part(tbrpf.NeighborReply, i, addrB), update))
	})
	o := tbrpfcheck.New(&judge.Judge{Found: func(f *rules.Finding) { t.Error(f.Message()) }})
	d, left := dissect.New(dissect.Options{}, func(r *dissect.Record) { o.Record(r, nil) }), slices.Clone(c.Packets)
	if n := testing.AllocsPerRun(len(left)-1, func() { d.Packet(&left[0]); left = left[1:] }); n > 0 {
		t.Errorf("a packet costs %v allocations", n)
	}
}
