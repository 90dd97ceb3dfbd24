package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dtnscope/dtnscope/internal/testenv"
)

// A sketch is the least JSON for a kind of message.
type sketch struct {
	json   string
	kind   string // the type of the last record that read gives
	answer bool   // it makes sense only in a conversation, so check may object to a capture of it alone
}

func sketches() (list []sketch) {
	add := func(kind, format string, args ...any) {
		list = append(list, sketch{json: fmt.Sprintf(format, args...), kind: kind})
	}
	for _, version := range []int{4, 6, 7} {
		for _, keys := range []string{
			`"payload":"hello"`, `"source":"dtn:none"`, `"destination":"ipn:2.1"`, `"fragment_offset":5,"payload_hex":"00"`,
			`"flag_names":["report_delivery"]`, `"admin":{}`, `"admin":{"status":["deleted"],"reason_name":"lifetime expired","fragment_length":3}`,
			`"blocks":[{"type":192,"data":"00"}]`,
		} {
			add("BUNDLE", `{"bundle":{"version":%d,%s}}`, version, keys)
		}
	}
	for _, keys := range []string{
		`"version":4,"admin":{"succeeded":true}`, `"version":6,"admin":{"name":"custody_signal"}`, `"version":6,"flag_names":["custody","singleton"]`,
		`"version":6,"cbhe":true,"source":"ipn:1.1"`, `"version":6,"blocks":[{"name":"previous hop"},{"uris":["http://a/"]}]`,
		`"blocks":[{"name":"previous node"},{"age":5},{"hop_limit":3}]`, `"creation_time":0,"blocks":[{"age":0}]`,
	} {
		add("BUNDLE", `{"bundle":{%s}}`, keys)
	}
	for _, version := range []int{3, 4} {
		for _, kind := range []string{"CONTACT", "KEEPALIVE"} {
			add(kind, `{"type":%q,"tcpcl":{"version":%d}}`, kind, version)
		}
	}
	for _, kind := range strings.Fields(`SHUTDOWN LENGTH SESS_INIT SESS_TERM HELLO NEIGHBOR_REQUEST NEIGHBOR_REPLY NEIGHBOR_LOST
		TOPOLOGY_FULL TOPOLOGY_ADD TOPOLOGY_DELETE INTERFACE_ASSOCIATION HOST_ASSOCIATION PREFIX_ASSOCIATION`) {
		add(kind, `{"type":%q}`, kind)
		if strings.Contains(kind, "_") && !strings.HasPrefix(kind, "SESS") {
			add(kind, `{"type":%q,"tbrpf":{"ipv6":true}}`, kind)
		}
	}
	for _, kind := range strings.Fields("ERROR RIB_DICTIONARY RIB BUNDLE_OFFER BUNDLE_RESPONSE") {
		add(kind, `{"type":%q}`, kind)
		add(kind, `{"type":%q,"prophet":{"version":1}}`, kind)
	}
	add("HELLO", `{"type":"HELLO","bundle":{"version":6},"prophet":{}}`)
	add("BUNDLE", `{"type":"DATA_SEGMENT"}`)
	add("BUNDLE", `{"type":"XFER_SEGMENT"}`)
	add("ACK_SEGMENT", `{"type":"LENGTH"} {"type":"DATA_SEGMENT","bundle":{"version":6}} {"type":"ACK_SEGMENT","side":"server"}`)
	add("XFER_ACK", `{"type":"XFER_SEGMENT","tcpcl":{"start":true,"transfer_length":true}} {"type":"XFER_ACK","side":"server"}
		{"type":"XFER_SEGMENT","tcpcl":{"end":true}} {"bundle":{}} {"type":"XFER_ACK","side":"server"}`)
	add("RIB", `{"type":"HELLO"} {"type":"HELLO","side":"server","prophet":{"function":"SYNACK"}} {"type":"HELLO","prophet":{"function":"ACK"}}
		{"type":"RIB_DICTIONARY","prophet":{"entries":[{"eid":"dtn://c/"}]}}
		{"type":"RIB","prophet":{"continues":true,"entries":[{"eid":"dtn://c/","predictability":0.25}]}}`)
	for _, kind := range strings.Fields("ACK_SEGMENT REFUSE_BUNDLE XFER_ACK XFER_REFUSE MSG_REJECT") {
		list = append(list, sketch{json: fmt.Sprintf(`{"type":%q}`, kind), kind: kind, answer: true})
	}
	return list
}

func TestCraftDefaultsAreValid(t *testing.T) {
	for _, s := range sketches() {
		made := pipe(t, s.json, "craft", "--format", "pcapng")
		if made.code != exitOK || made.stderr != "" && !s.answer {
			t.Errorf("%s: exit %d: %s", s.json, made.code, made.stderr)
			continue
		}
		// A side's own greeting may be followed by that of its peer.
		read := pipe(t, made.stdout, "read", "--fields", "type,error", "-")
		if !strings.HasSuffix(read.stdout, s.kind+"\t\n") {
			t.Errorf("%s is read as\n%s%s", s.json, read.stdout, read.stderr)
		}
		if checked := pipe(t, made.stdout, "check", "-"); (checked.code == exitOK) != (made.stderr == "") {
			t.Errorf("%s: craft says %q, and check\n%s", s.json, made.stderr, checked.stdout)
		}
	}
}

func TestACaptureKeepsAMissingSessionInit(t *testing.T) {
	made := crafts(t, `{"type":"CONTACT"} {"type":"XFER_SEGMENT"}`, "--format", "pcapng", "--invalid")
	got := pipe(t, made, "read", "-e", "type", "-Y", `src endsWith ":40001"`, "-").stdout
	if got != "CONTACT\nXFER_SEGMENT\nBUNDLE\n" {
		t.Errorf("the client sends\n%s", got)
	}
}

func TestWiresharkOpensWhatCraftWrites(t *testing.T) {
	tshark := testenv.Program(t, "tshark")
	path := filepath.Join(t.TempDir(), "crafted.pcapng")
	succeed(t, "craft", "-o", path, `{"bundle":{"source":"ipn:5.1"}} {"bundle":{"version":6,"source":"dtn://six/"}}
		{"type":"XFER_SEGMENT","bundle":{"source":"dtn://four/","payload":"`+strings.Repeat("x", 4000)+`"}} {"type":"XFER_ACK","side":"server"}
		{"type":"NEIGHBOR_REQUEST","tbrpf":{"ipv6":true}}`)
	ask := func(args ...string) string {
		checksums := []string{"-o", "ip.check_checksum:TRUE", "-o", "tcp.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE"}
		cmd := exec.CommandContext(t.Context(), tshark, append(append(checksums, "-2", "-n", "-r", path), args...)...)
		cmd.Env = append(os.Environ(), "HOME="+t.TempDir())
		out, err := cmd.Output()
		if err != nil {
			t.Fatal(err)
		}
		return strings.Join(strings.Fields(string(out)), " ")
	}
	got := ask("-T", "fields", "-e", "bpv7.primary.src_uri", "-e", "bundle.primary.source", "-e", "tcpcl.v4.xfer_ack.ack_len")
	if !strings.HasPrefix(got, "ipn:5.1 //six/ dtn://four/ 40") {
		t.Errorf("tshark reads %q", got)
	}
	if got := ask("-Y", "_ws.malformed || _ws.expert.severity == error || tcp.analysis.flags"); got != "" {
		t.Errorf("tshark objects to %s", got)
	}
}

func TestABundleWithoutAClockGetsAnAgeUnlessToldNotTo(t *testing.T) {
	const clockless, rule = `{"bundle":{"creation_time":0}}`, "bp7-age-required"
	if records := recordsOf(t, crafts(t, clockless)); !strings.Contains(records, `"age":0`) || strings.Contains(records, "findings") {
		t.Errorf("by default: %s", records)
	}
	for _, allow := range []string{rule, "bp7-age-*", "bp7"} {
		if records := recordsOf(t, crafts(t, clockless, "--allow", allow)); !strings.Contains(records, rule) {
			t.Errorf("--allow %s: %s", allow, records)
		}
	}
}
