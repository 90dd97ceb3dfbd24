package main

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"iter"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/dtnscope/dtnscope/internal/testenv"
)

// decoded yields the short specimens of the samples that are built from their keys, with their records.
func decoded(t *testing.T, flags ...string) iter.Seq2[specimen, string] {
	t.Helper()
	return func(yield func(specimen, string) bool) {
		for _, path := range testenv.Samples(t) {
			for _, s := range specimens(t, path) {
				if len(s.data) > 300 {
					continue
				}
				if records := s.decode(t, s.data, flags...); !strings.Contains(records, `"verbatim"`) && !yield(s, records) {
					return
				}
			}
		}
	}
}

func (s specimen) decode(t *testing.T, data string, flags ...string) string {
	t.Helper()
	return pipe(t, data, append([]string{"decode", "--raw", "--no-check", "--as", string(s.format), "--format", "jsonl"}, flags...)...).stdout
}

// leaves returns the places and the paths of the values in JSON Lines, such as "0.bundle.blocks.1.flags".
func leaves(t *testing.T, records string) map[string][2]int {
	t.Helper()
	found := map[string][2]int{}
	d := json.NewDecoder(strings.NewReader(records))
	var walk func(path string)
	walk = func(path string) {
		before := int(d.InputOffset())
		token, err := d.Token()
		if err != nil {
			t.Fatal(err)
		}
		bracket, ok := token.(json.Delim)
		if !ok {
			text := records[before:d.InputOffset()]
			found[path] = [2]int{before + len(text) - len(strings.TrimLeft(text, ":,")), before + len(text)}
			return
		}
		for i := 0; d.More(); i++ {
			name := strconv.Itoa(i)
			if bracket == '{' {
				key, _ := d.Token()
				name = fmt.Sprint(key)
			}
			walk(path + "." + name)
		}
		_, _ = d.Token()
	}
	for i := 0; d.More(); i++ {
		walk(strconv.Itoa(i))
	}
	return found
}

// another returns a different value of the same kind, as a person might write it.
func another(path, value string) string {
	names := map[string]string{
		`"bulk"`: `"normal"`, `"normal"`: `"bulk"`, `"good"`: `"bad"`, `"bad"`: `"good"`, `"SYN"`: `"ACK"`, `"ACK"`: `"SYN"`, `"FULL"`: `"ADD"`,
		`"singleton"`: `"no_fragmentation"`, `"received"`: `"deleted"`, `"NoSuccessAck"`: `"AckAll"`, `"end"`: `"start"`,
		`"no additional information"`: `"depleted storage"`, "true": "false", "false": "true",
	}
	n, err := strconv.ParseUint(value, 10, 64)
	switch last := len(value) - 2; {
	case names[value] != "":
		return names[value]
	case strings.HasSuffix(path, "predictability"):
		return "0.2"
	case strings.HasSuffix(path, "created"):
		return `"2031-01-02T03:04:05Z"`
	case err == nil:
		return strconv.FormatUint(n^1, 10)
	case value == `""`:
		return `"00"`
	case value[last] == '1':
		return value[:last] + `2"`
	default:
		return value[:last] + `1"`
	}
}

// TestCraftIgnoresNoEdit changes each value of each kind of record in turn. The
// result must decode to the new value, unless craft says why it cannot.
func TestCraftIgnoresNoEdit(t *testing.T) {
	// These come back in another order, or change how the rest is read.
	elsewhere := regexp.MustCompile(`flag_names|\.status\.|\.continues$|\.router_id_sent$|\.ipv6$|\.type$|\.version$`)
	indexes := regexp.MustCompile(`\d+`)
	edits, applied, done := 0, 0, map[string]bool{}
	for s, records := range decoded(t) {
		places := leaves(t, records)
		for _, path := range slices.Sorted(maps.Keys(places)) {
			record, _, _ := strings.Cut(path, ".")
			at, kind := places[path], places[record+".type"]
			key := fmt.Sprint(s.format, s.format == "bundle" && s.data[0] == 6, s.data[0] == 4, records[kind[0]:kind[1]], indexes.ReplaceAllString(path, ""))
			if done[key] || strings.Contains(path, ".wire.") || strings.HasSuffix(path, ".error") {
				continue
			}
			done[key] = true
			value := another(path, records[at[0]:at[1]])
			got := pipe(t, records[:at[0]]+value+records[at[1]:], "craft", "--invalid", "--format", "hex")
			if edits++; got.stderr != "" {
				continue
			}
			data, _ := hex.DecodeString(strings.ReplaceAll(got.stdout, "\n", ""))
			again := s.decode(t, string(data))
			now, kept := leaves(t, again)[path]
			switch applied++; {
			case string(data) == s.data && !strings.HasSuffix(path, ".ipv6"):
				t.Errorf("%s = %s changes nothing in\n%s", path, value, records)
			case kept && again[now[0]:now[1]] != value && !elsewhere.MatchString(path) && !strings.Contains(again, `"error":"`):
				t.Errorf("%s = %s comes back as %s in\n%s", path, value, again[now[0]:now[1]], again)
			}
		}
	}
	if applied < edits/2 {
		t.Errorf("only %d of %d edits were applied", applied, edits)
	}
}

// TestCraftFalsifiesEveryField replaces each field of each kind of field tree in turn.
func TestCraftFalsifiesEveryField(t *testing.T) {
	type field struct {
		Name           string
		Depth          int
		Offset, Length int
		Number         *uint64
	}
	const marker = "\xde\xad\xbe\xef"
	done := map[string]bool{}
	for s, records := range decoded(t, "-V") {
		var only struct {
			Type   string
			Fields []field
		}
		if json.Unmarshal([]byte(records), &only) != nil { // there are several
			continue
		}
		seen, above := map[string]int{}, []field{{}}
		for _, f := range only.Fields {
			path := fmt.Sprintf("%s[%d]", f.Name, seen[f.Name])
			seen[f.Name]++
			above = append(above[:f.Depth+1], f)
			parent := above[f.Depth]
			key := fmt.Sprint(s.format, s.data[0], only.Type, parent.Name, path)
			if done[key] || f.Name == "message" { // which counts padding too
				continue
			}
			if done[key] = true; parent.Number != nil { // some bits of a number
				again := s.decode(t, pipe(t, records, "craft", "--set", fmt.Sprint(path, "=", *f.Number^1)).stdout, "-V")
				want := fmt.Sprintf(`"name":%q,"depth":%d,"offset":%d,"length":\d+,"number":%d\b|"error"|"incomplete"`, f.Name, f.Depth, f.Offset, *f.Number^1)
				if !regexp.MustCompile(want).MatchString(again) {
					t.Errorf("%s of %x is not %d in %s", path, s.data, *f.Number^1, again)
				}
				continue
			}
			// A length that encloses the field may change its own size.
			got := pipe(t, records, "craft", "--raw", path+"="+hex.EncodeToString([]byte(marker)))
			moved, grown := strings.Index(got.stdout, marker)-f.Offset, len(got.stdout)-len(s.data)-(len(marker)-f.Length)
			if moved != grown || grown < -2 || grown > 2 {
				t.Errorf("%s, at %d of %x, gives %x %s", path, f.Offset, s.data, got.stdout, got.stderr)
			}
		}
	}
	if len(done) < 300 {
		t.Errorf("only %d fields were tried", len(done))
	}
}
