package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

// crafts returns the bytes for JSON that must give no complaint.
func crafts(t *testing.T, json string, flags ...string) string {
	t.Helper()
	r := pipe(t, json, append([]string{"craft", "--now", "2026-01-02T03:04:05Z"}, flags...)...)
	if r.code != exitOK || r.stderr != "" {
		t.Fatalf("%s %q: exit %d: %s", json, flags, r.code, r.stderr)
	}
	return r.stdout
}

func recordsOf(t *testing.T, data string, flags ...string) string {
	t.Helper()
	return pipe(t, data, append([]string{"decode", "--raw", "--format", "jsonl"}, flags...)...).stdout
}

// edited replaces the first match of each pattern.
func edited(t *testing.T, records string, pairs ...string) string {
	t.Helper()
	for i := 0; i < len(pairs); i += 2 {
		at := regexp.MustCompile(pairs[i]).FindStringIndex(records)
		if at == nil {
			t.Fatalf("%s is not in %s", pairs[i], records)
		}
		records = records[:at[0]] + pairs[i+1] + records[at[1]:]
	}
	return records
}

// TestCraftFollowsAnEdit compares an edited record with one that was written so from the start.
func TestCraftFollowsAnEdit(t *testing.T) {
	for _, c := range []struct {
		before, after string
		edits         []string
	}{
		{`{"bundle":{}}`, `{"bundle":{"flags":4}}`, []string{`"flag_names":\[\]`, `"flag_names":["no_fragmentation"]`}},
		{`{"bundle":{}}`, `{"bundle":{"flag_names":["no_fragmentation"]}}`, []string{`"flags":0`, `"flags":4`}},
		{`{"bundle":{}}`, `{"bundle":{"creation_time":1000}}`, []string{`"created":"[^"]*"`, `"created":"2000-01-01T01:00:01+01:00"`}},
		{`{"bundle":{}}`, `{"bundle":{"payload":"longer"}}`, []string{`"payload_hex"`, `"payload":"longer","payload_hex"`}},
		{`{"bundle":{"payload":"a"}}`, `{"bundle":{"payload":"a","fragment_offset":3}}`, []string{`"lifetime"`, `"fragment_offset":3,"lifetime"`}},
		{`{"bundle":{"fragment_offset":3}}`, `{"bundle":{"payload_hex":"00"}}`, []string{`"flags":1`, `"flags":0`}},
		{`{"bundle":{"crc_status":"bad"}}`, `{"bundle":{}}`, []string{`"bad"`, `"good"`}},
		{`{"bundle":{"version":6}}`, `{"bundle":{"version":6,"source":"dtn://longer/x"}}`, []string{`dtn://a/app`, `dtn://longer/x`}},
		{
			`{"bundle":{"version":6}}`, `{"bundle":{"version":6,"blocks":[{"name":"payload"},{"type":192,"data":"00"}]}}`,
			[]string{`"length":0}`, `"length":0},{"type":192,"data":"00"}`},
		},
		{
			`{"bundle":{"version":6,"cbhe":true,"source":"ipn:1.1"}}`, `{"bundle":{"version":6,"source":"dtn://a/","destination":"ipn:2.1"}}`,
			[]string{`ipn:1.1`, `dtn://a/`},
		},
		{
			`{"bundle":{"crc_type":0},"invalid":true}`, `{"bundle":{"crc_type":0,"lifetime":1},"allow":["bp7-primary-crc-required"]}`,
			[]string{`"lifetime":\d+`, `"lifetime":1`},
		},
		{
			`{"bundle":{},"edits":[{"field":"sequence","hex":"1800"}]}`, `{"bundle":{"lifetime":1},"edits":[{"field":"sequence","hex":"1800"}]}`,
			[]string{`"lifetime":\d+`, `"lifetime":1`},
		},
		{
			`{"type":"SESS_INIT"} {"type":"XFER_SEGMENT","tcpcl":{"transfer_length":true},"bundle":{}}`,
			`{"type":"SESS_INIT"} {"type":"XFER_SEGMENT","tcpcl":{"transfer_length":true},"bundle":{"payload":"ab"}}`,
			[]string{`"payload_hex":""`, `"payload_hex":"6162"`},
		},
		{
			`{"type":"HELLO","bundle":{"version":6},"prophet":{}}`, `{"type":"HELLO","bundle":{"version":6},"prophet":{"eid":"dtn://another/"}}`,
			[]string{`"eid":"dtn://a/"`, `"eid":"dtn://another/"`},
		},
		{
			`{"type":"RIB_DICTIONARY"} {"type":"RIB","prophet":{"continues":true}}`,
			`{"type":"RIB_DICTIONARY","prophet":{"transaction":9}} {"type":"RIB","prophet":{"continues":true}}`,
			[]string{`"transaction":0,"continues"`, `"transaction":9,"continues"`},
		},
	} {
		records := edited(t, recordsOf(t, crafts(t, c.before)), c.edits...)
		if got, want := crafts(t, records), crafts(t, c.after); got != want {
			t.Errorf("%sgives %x, not %x", records, got, want)
		}
	}
}

func TestCraftSaysWhenAnEditCannotBeFollowed(t *testing.T) {
	plain := recordsOf(t, crafts(t, `{"bundle":{}}`))
	carried := recordsOf(t, crafts(t, `{"type":"XFER_SEGMENT","bundle":{}}`), "--as", "tcpcl4")
	for want, records := range map[string]string{
		"bundle.flags: disagrees with bundle.flag_names":                edited(t, plain, `"flags":0`, `"flags":4`, `"flag_names":\[\]`, `"flag_names":["status_time"]`),
		"bundle.payload_length: was changed to 9":                       edited(t, plain, `"payload_length":0`, `"payload_length":9`),
		"line 1: tcpcl.data: disagrees with line 2: bundle":             edited(t, carried, `"data":"9f`, `"data":"80`, `"sequence":0`, `"sequence":1`),
		"wire.verbatim: the keys cannot describe this message":          edited(t, recordsOf(t, crafts(t, `{"bundle":{},"truncate":30}`)), `"flags":0`, `"flags":4`),
		"wire.quirks: are left out, because an edit has changed sequen": edited(t, recordsOf(t, crafts(t, `{"bundle":{}}`, "--raw", "sequence=1800")), `"sequence":0`, `"sequence":1`),
		"breaks bp7-primary-crc-required":                               edited(t, plain, `"crc_type":2`, `"crc_type":0`),
		"but the record lacks the payload":                              succeed(t, "read", "--format", "jsonl", sample("dtn2-udpcl.pcap")),
	} {
		if got := pipe(t, records, "craft"); !strings.Contains(got.stderr, want) {
			t.Errorf("%.500s gives %q, without %q", records, got.stderr, want)
		}
	}
}

func TestAFaultDoesNotExcuseAnother(t *testing.T) {
	got := pipe(t, `{"bundle":{"crc_type":0}}`, "craft", "--set", "block_number=7")
	if got.code != exitFault || got.stdout != "" || strings.Count(got.stderr, "breaks") != 1 {
		t.Errorf("exit %d: %s", got.code, got.stderr)
	}
}

func TestAnEditFindsItsMessage(t *testing.T) {
	const object, pair = `{"type":"XFER_SEGMENT","bundle":{}}`, `{"type":"XFER_SEGMENT"} {"bundle":{}}`
	outer, inner := `{"type":"XFER_SEGMENT","tcpcl":{"flags":7},"bundle":{},"invalid":true}`, `{"type":"XFER_SEGMENT","bundle":{"flags":4}}`
	for _, c := range [][]string{
		{outer, object, "--set", "flags=7"},
		{outer, pair, "--set", "tcpcl.flags=7"},
		{inner, object, "--set", "bundle.flags=4"},
		{inner, pair, "--set", "flags=4", "--record", "2"},
		{inner, `{"type":"XFER_SEGMENT","bundle":{},"edits":[{"field":"primary.flags","value":4}]}`},
		{`{"type":"HELLO"} {"type":"HELLO","prophet":{"timer":9,"continues":true},"invalid":true}`, `{"type":"HELLO"} {"type":"HELLO","prophet":{"continues":true},"edits":[{"field":"timer","value":9}]}`},
		{`{"type":"NEIGHBOR_REPLY","tbrpf":{"neighbors":["10.0.0.1"]}}`, `{"type":"NEIGHBOR_REPLY"}`, "--raw", "neighbor=0a000001"},
	} {
		if got, want := crafts(t, c[1], c[2:]...), crafts(t, c[0]); got != want {
			t.Errorf("%q gives %x, not %x", c[1:], got, want)
		}
	}
}

func TestCraftKeepsAcknowledgementsRight(t *testing.T) {
	conversation := `{"type":"LENGTH"} {"type":"DATA_SEGMENT","tcpcl":{"start":true}} {"type":"ACK_SEGMENT","side":"server"}
		{"type":"DATA_SEGMENT","tcpcl":{"end":true}} {"bundle":{"version":6,"payload":"ab"}} {"type":"ACK_SEGMENT","side":"server"}`
	records := pipe(t, crafts(t, conversation, "--format", "pcapng"), "read", "--format", "jsonl", "--payloads", "-").stdout
	longer := crafts(t, edited(t, records, `"payload_hex":"6162"`, `"payload":"abcde"`), "--format", "pcapng")
	total := len(crafts(t, `{"bundle":{"version":6,"payload":"abcde"}}`))
	first := (total - len("cde")) / 2
	want := fmt.Sprint([]int{total, first, first, total - first, total})
	if got := strings.Fields(pipe(t, longer, "read", "-e", "tcpcl.length", "-").stdout); fmt.Sprint(got) != want {
		t.Errorf("the lengths are %s, not %s", got, want)
	}
}

func TestCraftKeepsLongData(t *testing.T) {
	long := strings.Repeat("ab", 3000)
	for format, json := range map[string]string{
		"bundle":  `{"bundle":{"blocks":[{"type":192,"data":"` + long + `"}],"admin":{"type":9,"data":"590bb8` + long + `"}}}`,
		"prophet": `{"type":"UNKNOWN","prophet":{"submessages":3,"submessage_length":1100,"data":"` + long + `"}}`,
	} {
		data := crafts(t, json, "--invalid")
		if records := recordsOf(t, data, "--as", format); crafts(t, records) != data || strings.Contains(records, "verbatim") {
			t.Errorf("%s does not come back from its keys", format)
		}
		brief := pipe(t, crafts(t, json, "--invalid", "--format", "pcapng"), "read", "--format", "jsonl", "-").stdout
		if got := pipe(t, brief, "craft"); len(brief) > 6000 || !strings.Contains(got.stderr, "lacks the rest of the data") {
			t.Errorf("%s: read gives %d bytes, and craft says %q", format, len(brief), got.stderr)
		}
	}
}

func TestCraftReadsFilesAsWindowsSavesThem(t *testing.T) {
	const json = "{\r\n  \"bundle\": {\r\n    \"payload\": \"café\"\r\n  }\r\n}\r\n"
	want := crafts(t, `{"bundle":{"payload_hex":"636166c3a9"}}`)
	texts := []string{json, "\ufeff" + json, "[" + json + "]\x1a"}
	for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
		for _, mark := range []unicode.BOMPolicy{unicode.UseBOM, unicode.IgnoreBOM} {
			text, _ := unicode.UTF16(order, mark).NewEncoder().String(json)
			texts = append(texts, text)
		}
	}
	for _, text := range texts {
		if got := crafts(t, text); got != want {
			t.Errorf("%q gives %x", text, got)
		}
	}
	for text, want := range map[string]string{
		strings.Replace(json, "é", "\xe9", 1):       "line 3 is neither UTF-8 nor UTF-16",
		strings.Replace(json, "load", "lod", 1):     "line 3: bundle.paylod",
		json + strings.Replace(json, `"c`, `'c`, 1): "line 8: this is not JSON",
	} {
		if got := pipe(t, text, "craft"); !strings.Contains(got.stderr, want) {
			t.Errorf("%q gives %q", text, got.stderr)
		}
	}
}

func TestCraftLeavesAFileAloneWhenItFails(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out.hex")
	succeed(t, "craft", "-o", path, `{"type":"KEEPALIVE"}`)
	if got := pipe(t, `{"bundle":{"crc_type":0}}`, "craft", "-o", path); got.code != exitFault {
		t.Errorf("exit %d", got.code)
	}
	if err := os.WriteFile(path+".json", []byte(`{"bundle":{}}`), 0o600); err != nil {
		t.Fatal(err)
	}
	if got := pipe(t, "", "craft", "-o", path+".json", path+".json"); !strings.Contains(got.stderr, "is the input") {
		t.Errorf("the input may be overwritten: %q", got.stderr)
	}
	if text, err := os.ReadFile(path); string(text) != "04\n" {
		t.Errorf("the file has %q: %v", text, err)
	}
}
