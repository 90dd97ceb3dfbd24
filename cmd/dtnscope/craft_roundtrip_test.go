package main

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/internal/craft"
	"github.com/dtnscope/dtnscope/internal/testenv"
)

// A specimen is bytes for decode.
type specimen struct {
	format dissect.Format
	data   string
}

// specimens returns each message of a capture that has no hole, and all that each side of a connection sent.
func specimens(t *testing.T, path string) (list []specimen) {
	t.Helper()
	files, err := capture.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer files.Close()
	sides := map[string]int{}
	for r, err := range dissect.Records(files, dissect.Options{}) {
		if err != nil || len(r.Body.Holes) > 0 || r.Proto == dissect.UDPCL {
			continue
		}
		s := specimen{craft.FormatOf(r), string(r.Header) + string(r.Body.Bytes)}
		switch last := len(list) - 1; {
		case r.TBRPF != nil:
			s.data = string(r.TBRPF.Datagram.Bytes)
		case craft.Continues(r):
			list[last].data += string(r.Body.Bytes)
			continue
		case r.TCPCL != nil:
			side := fmt.Sprint(r.Connection, r.Side)
			if _, ok := sides[side]; !ok {
				sides[side], list = len(list), append(list, specimen{format: s.format})
			}
			list[sides[side]].data += s.data
		}
		list = append(list, s)
	}
	return list
}

func pipe(tb testing.TB, input string, args ...string) result {
	tb.Helper()
	return runWith(tb, strings.NewReader(input), args...)
}

func testRoundTrips(t *testing.T, paths []string) {
	t.Helper()
	seen := map[specimen]bool{}
	verbatim := 0
	for _, path := range paths {
		for _, s := range specimens(t, path) {
			if seen[s] {
				continue
			}
			seen[s] = true
			records := pipe(t, s.data, "decode", "--raw", "--as", string(s.format), "--format", "jsonl").stdout
			got := pipe(t, records, "craft")
			if got.stdout != s.data {
				t.Errorf("%s: %.300s\n%.600s\ngives %.300s\n%s", filepath.Base(path), hex.EncodeToString([]byte(s.data)), records, hex.EncodeToString([]byte(got.stdout)), got.stderr)
			}
			// Only what decode cannot read to its end may be kept as mere bytes.
			if strings.Contains(records, `"verbatim"`) {
				if verbatim++; !strings.Contains(records, `"incomplete":true`) && !strings.Contains(records, `"error":"`) {
					t.Errorf("%s: a sound message is not built from its keys: %.900s", filepath.Base(path), records)
				}
			}
		}
	}
	if len(seen) == 0 {
		t.Fatal("the captures have no messages")
	}
	t.Logf("%d inputs, of which %d are not wholly built from keys", len(seen), verbatim)
}

func TestCraftGivesBackWhatDecodeRead(t *testing.T) { testRoundTrips(t, testenv.Samples(t)) }

func TestCraftGivesBackTheSharedCaptures(t *testing.T) {
	var paths []string
	for _, folder := range []string{"spec", "forms", "violations", "recorded", "recorded-other-transports"} {
		paths = append(paths, testenv.Shared(t, folder)...)
	}
	testRoundTrips(t, paths)
}

// TestCraftRebuildsACapture sends the records of each sample through craft, and reads them again.
func TestCraftRebuildsACapture(t *testing.T) {
	args := []string{"read", "--format", "jsonl", "-x", "--fields", "time,src,dst,type,bundle.source,prophet.entries"}
	for _, path := range testenv.Samples(t) {
		rebuilt := pipe(t, succeed(t, "read", "--format", "jsonl", "--payloads", path), "craft", "--format", "pcapng")
		if strings.Contains(path, "packet-lost") {
			if !strings.Contains(rebuilt.stderr, "only a part of this message was captured") || rebuilt.stdout != "" {
				t.Errorf("what the capture lacks was made up: %s", rebuilt.stderr)
			}
			continue
		}
		want := succeed(t, append(slices.Clip(args), path)...)
		if got := runWith(t, bytes.NewReader([]byte(rebuilt.stdout)), append(slices.Clip(args), "-")...); got.stdout != want {
			t.Errorf("%s comes back as\n%.1500s\nand not\n%.1500s\n%s%s", filepath.Base(path), got.stdout, want, rebuilt.stderr, got.stderr)
		}
	}
}

func TestCraftGivesBackAFirstSubmessageThatItsKeysCannotBuild(t *testing.T) {
	const text = "005b20010046fa9fd918e714f3000013a5000400" // of version 5
	records := pipe(t, "", "decode", "--as", "prophet", "--format", "jsonl", text).stdout
	if got := pipe(t, records, "craft"); hex.EncodeToString([]byte(got.stdout)) != text {
		t.Errorf("got %x: %s", got.stdout, got.stderr)
	}
}

// TestCraftGivesBackDamagedMessages changes, drops and adds bytes in the messages of the samples.
func TestCraftGivesBackDamagedMessages(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var all []specimen
	for _, path := range testenv.Samples(t) {
		all = append(all, slices.DeleteFunc(specimens(t, path), func(s specimen) bool { return len(s.data) > 400 })...)
	}
	fromKeys := 0
	for range 600 {
		s := all[random.IntN(len(all))]
		data := []byte(s.data)
		for range 1 + random.IntN(2) {
			switch at := random.IntN(len(data)); random.IntN(4) {
			case 0:
				data = slices.Insert(data, at, byte(random.Uint32()))
			case 1:
				data = slices.Delete(data, at, min(at+1, len(data)-1))
			default:
				data[at] ^= 1 << random.IntN(8)
			}
		}
		records := pipe(t, string(data), "decode", "--raw", "--as", string(s.format), "--format", "jsonl").stdout
		got := pipe(t, records, "craft")
		if records != "" && got.stdout != string(data) && !strings.Contains(got.stderr, "the bytes may differ") {
			t.Errorf("%s %x\n%sgives %x\n%s", s.format, data, records, got.stdout, got.stderr)
		}
		if !strings.Contains(records, `"verbatim"`) {
			fromKeys++
		}
	}
	if fromKeys < 300 {
		t.Errorf("only %d were built from their keys", fromKeys)
	}
}
