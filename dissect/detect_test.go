package dissect_test

import (
	"crypto/tls"
	"encoding/binary"
	"fmt"
	"net"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/internal/codectest"
	"github.com/dtnscope/dtnscope/internal/synth"
)

var temptingPorts = []string{server, "192.0.2.2:712", oddPort}

// clientHello is what the standard library really sends.
func clientHello(t *testing.T) []byte {
	t.Helper()
	near, far := net.Pipe()
	defer func() { _ = far.Close() }()
	go func() { _ = tls.Client(near, &tls.Config{ServerName: "example.org"}).Handshake() }()
	hello := make([]byte, 8192)
	n, err := far.Read(hello)
	if err != nil {
		t.Fatal(err)
	}
	return hello[:n]
}

func dnsQuery(t *testing.T, id uint16) []byte {
	t.Helper()
	query := layers.DNS{ID: id, RD: true, Questions: []layers.DNSQuestion{
		{Name: fmt.Appendf(nil, "host%d.dtn.example.org", id%1000), Type: layers.DNSTypeA, Class: layers.DNSClassIN},
	}}
	buf := gopacket.NewSerializeBuffer()
	if err := query.SerializeTo(buf, gopacket.SerializeOptions{FixLengths: true}); err != nil {
		t.Fatal(err)
	}
	return buf.Bytes()
}

func TestOtherStreamsGiveNoRecords(t *testing.T) {
	rng := seeded(1)
	applicationData := func() []byte { return append([]byte{23, 3, 3, 0x20, 0}, randomBytes(rng, 0x2000)...) }
	query := dnsQuery(t, 0x0100)
	download := synth.File(over(server, 1460, session(rng, 3, 500, 100, 100)...))
	for name, turns := range map[string][]synth.Turn{
		"HTTP that carries a capture of TCPCL": {
			{Data: []byte("GET /dtn.pcapng HTTP/1.1\r\nHost: example.org\r\n\r\n")},
			{Side: 1, Data: append([]byte("HTTP/1.1 200 OK\r\n\r\n"), download...)},
		},
		"TLS":    {{Data: clientHello(t)}, {Side: 1, Data: applicationData()}, {Data: applicationData()}},
		"DNS":    {{Data: append(binary.BigEndian.AppendUint16(nil, uint16(len(query))), query...)}},
		"random": {{Data: randomBytes(rng, 1<<20)}, {Side: 1, Data: randomBytes(rng, 1<<20)}},
	} {
		for _, to := range temptingPorts {
			t.Run(name+" to "+to, func(t *testing.T) {
				packets := over(to, 1460, turns...)
				expect(t, read(t, packets).records)
				expect(t, read(t, packets[3:]).records)
				if name != "HTTP that carries a capture of TCPCL" {
					expect(t, read(t, packets[4:]).records)
				}
			})
		}
	}
}

func TestShortRandomStreamsGiveNoRecords(t *testing.T) {
	rng := seeded(2)
	var c synth.Capture
	for i := range 6000 {
		conn := c.Connect(fmt.Sprint("192.0.2.1:", 10000+i), temptingPorts[i%3], rng.Uint32())
		c.Packets = c.Packets[:len(c.Packets)-3*(i%2)] // half of them lack the handshake
		for range 4 {
			conn.Send(rng.IntN(2), randomBytes(rng, 1+rng.IntN(1<<rng.IntN(9))))
		}
	}
	expect(t, read(t, c.Packets).records)
}

func TestOtherDatagramsGiveNoRecords(t *testing.T) {
	rng := seeded(3)
	var c synth.Capture
	for id := range 1 << 16 {
		if first := id >> 8; first == 4 || first == 6 || first>>4 == 4 || first>>5 == 4 { // how ours begin
			c.UDP(client, temptingPorts[id%3], dnsQuery(t, uint16(id)))
		}
		c.UDP(client, temptingPorts[id%3], randomBytes(rng, rng.IntN(1<<rng.IntN(10))))
		c.UDP(client, temptingPorts[id%2], randomBytes(rng, 100))
	}
	expect(t, read(t, c.Packets).records)
}

func TestDecodeAs(t *testing.T) {
	var c synth.Capture
	conn := c.Connect(client, oddPort, 1)
	c.Packets = nil
	conn.Send(synth.Client, []byte{0x40})
	c.UDP(client, oddPort, codectest.Bytes(t, "4000 02017002"))
	c.UDP(client, server, synth.Bundle(7, "ipn:1.1", 1, nil))
	for rule, want := range map[string][]string{
		"1=tcpcl":              {"BUNDLE 1"},
		"7777=tcpcl3":          {"KEEPALIVE", "BUNDLE 1"},
		"udp.port==7777,tbrpf": {"NEIGHBOR_REQUEST malformed: neighbor at offset 6: cut short after 0 of 4 bytes", "BUNDLE 1"},
		"4000-5000=none":       nil,
	} {
		rules, err := dissect.ParseDecodeAs(rule)
		if err != nil {
			t.Fatal(err)
		}
		t.Run(rule, func(t *testing.T) {
			expect(t, dissectAll(t, c.Packets, dissect.Options{DecodeAs: rules}).types(), want...)
		})
	}
}

func TestParseDecodeAs(t *testing.T) {
	want := []dissect.DecodeAs{{First: 4557, Last: 4557, Proto: dissect.TCPCL}}
	for _, rule := range []string{"4557=tcpcl", "tcp:4557=TCPCL", "tcp.port==4557,tcpcl", "tcp/4557 = tcpcl", "4557:tcpcl"} {
		if got, err := dissect.ParseDecodeAs(rule); err != nil || !cmp.Equal(got, want) {
			t.Errorf("%s gives %v, %v", rule, got, err)
		}
	}
	for _, rule := range []string{"", "tcpcl", "4557=http", "70000=tcpcl", "9-1=tcpcl", "udp:4557=tcpcl", "=bundle"} {
		if got, err := dissect.ParseDecodeAs(rule); err == nil {
			t.Errorf("%q gives %v and no error", rule, got)
		}
	}
}

func TestIdentify(t *testing.T) {
	v1 := codectest.Bytes(t, "01000100 00010000 00000001 0000 0018 a2000008 00000000")
	for want, messages := range map[dissect.Format][][]byte{
		dissect.FormatBundle:    {synth.Bundle(6, "ipn:1.1", 1, nil), synth.Bundle(7, "ipn:1.1", 1, nil), synth.Bundle(7, "ipn:1.1", 1, nil)[:9]},
		dissect.FormatTCPCL3:    {synth.Greeting(3)[0].Data, transfer(3, 1, nil, 999)[0].Data, transfer(3, 1, nil, 9)[0].Data, {0x20, 0x93, 0x12}},
		dissect.FormatTCPCL4:    {synth.Greeting(4)[0].Data, synth.Greeting(4)[2].Data, transfer(4, 1, nil, 999)[0].Data, {5, 0, 1}},
		dissect.FormatPRoPHET:   {handshake(0)[0].Data, slices.Clip(handshake(0)[0].Data[:20])},
		dissect.FormatPRoPHETv1: {v1},
		dissect.FormatTBRPF:     {codectest.Bytes(t, "4000 02017000"), codectest.Bytes(t, "4000 02017001 c0000202")},
		dissect.FormatTBRPFv6:   {codectest.Bytes(t, "4400 0a000001 02017001 fe800000000000000000000000000001")},
		"":                      {[]byte("zzz"), {0xff}},
	} {
		for _, data := range messages {
			if got, err := dissect.Identify(data); got != want {
				t.Errorf("%x is taken for %q, want %q: %v", data, got, want, err)
			}
		}
	}
}
