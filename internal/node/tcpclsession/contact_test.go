package tcpclsession

import (
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/tcpcl"
)

func TestContact(t *testing.T) {
	const theirs3 = " 'dtn! 03 0f 003c 08 'dtn://b/ "
	allow := func(c *Config) { c.Allow = []string{"ipn:7.0", "dtn://B"} }
	play(t, []script{
		{"passive follows 3", Passive, nil, ">; <" + theirs3 + "; >" + ours3 + "; ! established 3 dtn://b/ 30s"},
		{"passive follows 4", Passive, nil, "+ 999ms; >; <" + contact4 + "; >" + contact4 + "; + 5s; <" + theirs4 + "; >" + ours4 + "; ! established 4 dtn://b/ 30s"},
		{"passive speaks first", Passive, nil, "+ 999ms; >; + 1ms; >" + ours3 + "; <" + theirs3 + "; ! established 3 dtn://b/ 30s"},
		{"passive awaits the rest", Passive, nil, "< 'dt; + 5s; >; < 'n! 04 00; >" + contact4},
		{"passive never speaks first", Passive, func(c *Config) { c.VersionWait = 0 }, "+ 14s; >; !; + 1s; ! closed timeout"},
		{"passive fixed at 3", Passive, version3, ">" + ours3},
		{"passive fixed at 4", Passive, version4, "+ 5s; >; <" + theirs3 + "; >" + contact4 + "05 00 02; ! closed version"},
		{"passive tells the negotiated keepalive", Passive, nil, "< 'dtn! 03 00 0005 03 'a:b; > 'dtn! 03 0f 0005 08 'dtn://a/; ! established 3 a:b 5s"},
		{"later version", Passive, nil, "< 'dtn! 05 00; >" + contact4 + "05 00 02; ! closed version"},
		{"earlier version", Passive, nil, "< 'dtn! 02 00 0000 03 'a:b; >" + ours3 + "52 01; ! closed version"},
		{"3 carries on with a later version", Passive, version3, "< 'dtn! 04 01 003c 08 'dtn://b/; >" + ours3 + "; ! established 3 dtn://b/ 30s"},
		{"3 meets SESS_INIT", Active, version3, ">" + ours3 + "; <" + contact4 + "07 0000 #4; ! closed version try 4"},
		{"3 meets SESS_TERM", Active, version3, ">" + ours3 + "; <" + contact4 + "05 00 02; ! closed version try 4"},
		{"3 meets a bare header", Active, version3, ">" + ours3 + "; <" + contact4 + "; fin; ! closed version try 4"},
		{"4 meets 3", Active, nil, ">" + contact4 + "; <" + theirs3 + "; ! closed version try 3"},
		{"4 meets 5", Active, nil, ">" + contact4 + "; < 'dtn! 05 00; > 05 00 02; ! closed version"},
		{"4 meets silence", Active, nil, ">" + contact4 + "; + 15s; ! closed timeout try 3"},
		{"4 is turned away", Active, nil, ">" + contact4 + "; <" + contact4 + "05 00 02; >" + ours4 + "05 01 02; ! closed {version mismatch 0s false} try 3"},
		{"wrong magic", Passive, nil, "< 'G; ! closed protocol"},
		{"wrong magic in answer", Active, version3, ">" + ours3 + "; < 'dtn?; ! closed protocol"},
		{"reserved flags", Passive, nil, "< 'dtn! 04 fe; >" + contact4},
		{"endless EID", Passive, nil, "< 'dtn! 03 00 0000 81 80 80 80 80 00; ! closed limit"},
		{"endless SDNV", Passive, nil, "< 'dtn! 03 00 0000 ffffffffffffffffffffff; ! closed protocol"},
		{"no SESS_INIT", Passive, nil, "<" + contact4 + "; >" + contact4 + "; + 15s; > 05 00 01; ! closed timeout"},
		{"busy in 3", Passive, nil, "terminate 3 9500; >; <" + theirs3 + "; >" + ours3 + "53 02 0a; ! closed"},
		{"busy in 4", Passive, nil, "terminate 3; <" + contact4 + "; >" + contact4 + "05 00 03; ! closed"},
		{"busy and unheard", Passive, version4, "terminate 3; + 2s; ! closed"},
		{"allowed", Passive, allow, "<" + theirs3 + "; >" + ours3 + "; ! established 3 dtn://b/ 30s"},
		{"not allowed in 3", Passive, allow, "< 'dtn! 03 00 003c 08 'dtn://c/; >" + ours3 + "52 02; ! closed policy"},
		{"not allowed in 4", Passive, allow, "<" + contact4 + "07 0000 #1 #1 0000 00000000; >" + contact4 + "05 00 04; ! closed policy"},
	})
}

func TestSessionInit(t *testing.T) {
	const (
		greet   = "<" + contact4 + "; >" + contact4 + ";"
		items   = greet + "< 07 0000 #4 #100 0000 "
		failure = "; > 05 00 04; ! closed "
	)
	play(t, []script{
		{"unknown item", Passive, nil, items + "00000006 fe 1234 0001 00; >" + ours4 + "; ! established 4 nobody 0s"},
		{"critical item", Passive, nil, items + "00000005 01 1234 0000" + failure + "policy"},
		{"type 1 is unassigned", Passive, nil, items + "00000005 01 0001 0000" + failure + "policy"},
		{"item beyond its list", Passive, nil, items + "00000006 00 1234 0002 00" + failure + "protocol"},
		{"endless list", Passive, nil, items + "ffffffff; > 05 00 05; ! closed limit"},
		{"MRU of 0", Passive, nil, greet + "< 07 0000 #0 #100 0000 00000000" + failure + "policy"},
		{"small MRU", Passive, func(c *Config) { c.MinPeerMRU = 5 }, greet + "<" + theirs4 + failure + "policy"},
		{"segment too soon", Passive, nil, greet + "< 01 03 #0 00000000 #2 0707" + theirs4 + "; > 06 03 01" + ours4 +
			"; ! rejected false 1 message unexpected; ! established 4 dtn://b/ 30s"},
		{"second SESS_INIT", Active, nil, open4 + "<" + theirs4 + "; > 06 03 07; ! rejected false 7 message unexpected"},
		{"unknown type", Active, nil, open4 + "< 2a 04; > 06 01 2a; ! rejected false 42 message type unknown; ! closed protocol"},
		{"unknown type in 3", Active, version3, open3("00") + "< 70; > 52 02; ! ending false unknown; ! closed protocol"},
		{"rejection", Active, nil, open4 + "< 06 02 07; ! rejected true 7 message unsupported"},
	})
}

func TestExtensions(t *testing.T) {
	p := newPlayer(t, Passive, func(c *Config) {
		c.EID, c.SegmentMRU, c.TransferMRU, c.KnownSessionTypes, c.KnownTransferTypes = "dtn:none", 7, 9, []uint16{0x8001}, []uint16{0x8002}
		c.SessionExtensions = []tcpcl.Extension{{Type: 0x8001, Value: []byte("x")}}
	})
	p.run("<" + contact4 + "07 0000 #2 #100 0000 0000000b 01 8001 0001 'y 00 8003 0000;" +
		">" + contact4 + "07 001e #7 #9 0000 00000006 00 8001 0001 'x; < 01 02 #0 00000006 01 8002 0001 'z #0; > 02 02 #0 #0")
	want := []Event{
		Established{Parameters{
			Version: 4, Acks: true, ReactiveFragmentation: true, Refusal: true, TransferMTU: 100, SegmentSize: 2,
			Extensions: []tcpcl.Extension{{Flags: 1, Type: 0x8001, Value: []byte("y")}},
		}},
		Incoming{ID: 1, Size: -1, Extensions: []tcpcl.Extension{{Flags: 1, Type: 0x8002, Value: []byte("z")}}},
	}
	if got := []Event{p.s.Next(), p.s.Next()}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
	must(p.s.Send(p.now, []byte("abc"), tcpcl.Extension{Type: 0x8002}))
	p.run("> 01 02 #0 00000012 00 8002 0000 00 0001 0008 #3 #2 'ab 01 01 #0 #1 'c")
	p.check()
}

func TestFlags3(t *testing.T) {
	for flags, want := range map[string][4]bool{"0f": {true, true, true, true}, "f0": {}, "06": {false, true, false, false}, "09": {true, false, false, true}} {
		p := newPlayer(t, Active, version3)
		p.run(open3(flags))
		if got := p.s.Parameters(); [4]bool{got.Acks, got.ReactiveFragmentation, got.Refusal, got.SendLength} != want {
			t.Errorf("flags %s give %+v", flags, got)
		}
	}
	p := newPlayer(t, Passive, func(c *Config) { c.Acks, c.ReactiveFragmentation, c.Refusal, c.Length = false, false, false, false })
	p.run("< 'dtn! 03 0f 003c 03 'a:b; > 'dtn! 03 00 001e 08 'dtn://a/; send 'x; > 60 01 13 01 'x; ! established 3 a:b 30s; ! sent 1")
	p.check()
}

func TestTLSPolicy(t *testing.T) {
	const canTLS = " 'dtn! 04 01 "
	optional, required := func(c *Config) { c.TLS = TLSOptional }, func(c *Config) { c.TLS = TLSRequired }
	play(t, []script{
		{"off", Active, nil, ">" + contact4 + "; <" + canTLS + "; >" + ours4},
		{"optional", Active, optional, ">" + canTLS + "; <" + contact4 + "; >" + ours4},
		{"required", Passive, required, "+ 5s; <" + contact4 + "; >" + canTLS + "05 00 04; ! closed policy"},
		{"required rules out 3", Passive, required, "< 'dtn! 03 00 0000 03 'a:b; >" + canTLS + "05 00 02; ! closed version"},
		{"no downgrade", Active, required, ">" + canTLS + "; < 'dtn! 03 00 0000 03 'a:b; ! closed version"},
		{"slow handshake", Active, optional, ">" + canTLS + "; <" + canTLS + "; ! tcpclsession.StartTLS; + 15s; ! closed timeout"},
		{"plaintext after StartTLS", Active, optional, ">" + canTLS + "; <" + canTLS + "; ! tcpclsession.StartTLS; <" + theirs4 + "; ! closed tls"},
	})

	p := newPlayer(t, Passive, optional)
	p.run("<" + canTLS + "16 03; < 01; !")
	p.s.Secured(p.now, TLSResult{}) // too early to count
	p.run(">" + canTLS)
	if e := p.s.Next(); !reflect.DeepEqual(e, StartTLS{Unread: []byte{0x16, 3, 1}}) || p.s.WantsInput() {
		t.Errorf("got %+v", e)
	}
	p.s.Secured(p.now, TLSResult{Err: errors.New("no")})
	p.run(">; ! closed tls")
	p.check()
}

func TestNodeIDs(t *testing.T) {
	for _, c := range []struct {
		a, b         string
		same, nodeID bool
	}{
		{"dtn://a/", "DTN://A", true, true},
		{"dtn://%61%2f/", "dtn://a%2F/", true, true},
		{"ipn:007.00", "ipn:7.0", true, true},
		{"ipn:100.0", "ipn:10.0", false, true},
		{"ipn:1.2.0", "ipn:2.0", false, true},
		{"ipn:7.10", "ipn:7.0", false, false},
		{"dtn://a/X", "dtn://a/x", false, false},
		{"dtn://\u212a/", "dtn://k/", false, false},
		{"dtn://a/\n", "dtn://a/", false, false},
		{"dtn:none", "dtn:none", true, false},
		{"", "", false, false},
	} {
		if same, nodeID := sameNode(c.a)(c.b), isNodeID(c.a); same != c.same || nodeID != c.nodeID {
			t.Errorf("%q: same as %q %t, node ID %t", c.a, c.b, same, nodeID)
		}
	}
}

func TestValidate(t *testing.T) {
	for setting, edit := range map[string]func(*Config){
		"EID": func(c *Config) { c.EID = "node a" }, "Version": func(c *Config) { c.Version = 5 },
		"VersionWait": func(c *Config) { c.VersionWait = time.Hour }, "Allow": func(c *Config) { c.Allow = []string{""} },
		"Keepalive": func(c *Config) { c.Keepalive = time.Millisecond }, "StallTimeout": func(c *Config) { c.StallTimeout = 0 },
		"TransferMRU": func(c *Config) { c.TransferMRU = 0 }, "MaxInFlight": func(c *Config) { c.MaxInFlight = 0 },
		"Refusal": func(c *Config) { c.Acks = false }, "TLS": func(c *Config) { c.Version, c.TLS = 3, TLSRequired },
		"RequireNodeID":     func(c *Config) { c.TLS, c.RequireNodeID = TLSOptional, true },
		"SessionExtensions": func(c *Config) { c.SessionExtensions = []tcpcl.Extension{{Flags: 2}} },
	} {
		cfg := DefaultConfig("ipn:1.0")
		edit(&cfg)
		if _, err := New(time.Time{}, Active, cfg); err == nil || !strings.Contains(err.Error(), " "+setting+" must") {
			t.Errorf("%s: got %v", setting, err)
		}
	}
}
