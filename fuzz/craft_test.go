package fuzz

import (
	"bytes"
	"os"
	"path/filepath"
	"regexp"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/internal/craft"
	"github.com/dtnscope/dtnscope/internal/testenv"
)

// FuzzCraft holds that any JSON gives an error or messages, the same each time,
// and that these are well formed unless the JSON has a key that asks for a fault.
func FuzzCraft(f *testing.F) {
	records := regexp.MustCompile(`(?m)'([\[{].*)'$|^(\{"(?:frame|proto)".*)$`)
	for _, name := range []string{"craft.txt", "decode.txt", "formats.txt"} {
		transcript, err := os.ReadFile(filepath.Join(testenv.Root(f), "cmd", "dtnscope", "testdata", name))
		if err != nil {
			f.Fatal(err)
		}
		for _, m := range records.FindAllSubmatch(transcript, -1) {
			f.Add(append(bytes.Clone(m[1]), m[2]...))
		}
	}
	f.Add([]byte(`{"type":"DATA_SEGMENT","bundle":{"version":6,"admin":{"succeeded":false},"blocks":[{"type":200,"references":["ipn:1.2"]},{"uris":["a:b"]}]}}`))
	f.Add([]byte(`{"type":"RIB_DICTIONARY","prophet":{"submessages":3,"entries":[{"eid":"dtn://c/"}]}} {"type":"BUNDLE_OFFER","prophet":{"continues":true,"entries":[{}]}}`))

	// A backslash could spell any of the keys.
	asks := regexp.MustCompile(`edits|truncate|append|allow|invalid|findings|error|wire|crc|\\`)
	options := craft.Options{Now: time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC)}
	f.Fuzz(func(t *testing.T, input []byte) {
		result, err := craft.Build(input, options)
		if err != nil {
			if result != nil || err.Error() == "" {
				t.Fatalf("the error %q comes with %v", err, result)
			}
			return
		}
		again, err := craft.Build(input, options)
		if err != nil || len(again.Messages) != len(result.Messages) || len(result.Messages) == 0 {
			t.Fatalf("%d messages, and then %v", len(result.Messages), err)
		}
		for i, m := range result.Messages {
			if !bytes.Equal(m.Bytes, again.Messages[i].Bytes) {
				t.Fatalf("%x, and then %x", m.Bytes, again.Messages[i].Bytes)
			}
			if len(result.Messages) == 1 && !asks.Match(input) {
				_ = dissect.Decode(m.Bytes, m.Format, dissect.Options{}, func(r *dissect.Record) {
					if r.Err != nil {
						t.Errorf("%x is malformed: %v", m.Bytes, r.Err)
					}
				})
			}
		}
		if file, _, err := result.Capture(); err == nil {
			reader, err := capture.NewReader(bytes.NewReader(file))
			if err != nil {
				t.Fatal(err)
			}
			defer reader.Close()
			if _, err := reader.Next(); err != nil {
				t.Fatalf("the capture has no packet: %v", err)
			}
		}
	})
}
