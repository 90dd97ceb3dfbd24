package capture_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/google/gopacket/pcapgo"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/internal/codectest"
	"github.com/dtnscope/dtnscope/internal/testenv"
)

// drain describes each packet as "seconds link data/length", and each error.
func drain(source capture.Source) (list []string) {
	for {
		p, err := source.Next()
		switch {
		case errors.Is(err, io.EOF):
			return list
		case err != nil:
			list = append(list, err.Error())
		default:
			list = append(list, fmt.Sprintf("%d.%09d %d %s/%d", p.Time.Unix(), p.Time.Nanosecond(), p.LinkType, p.Data, p.Length))
		}
	}
}

func readAll(r io.Reader) []string {
	reader, err := capture.NewReader(r)
	if err != nil {
		return []string{err.Error()}
	}
	defer reader.Close()
	return drain(reader)
}

const (
	pcapHeader = "d4c3b2a1 0200 0400 00000000 00000000 00000000 14010000" // no snap length, and SLL2
	pcapRecord = `01000000 02000000 02000000 09000000 "ab"`

	section   = "0a0d0d0a 1c000000 4d3c2b1a 0100 0000 ffffffffffffffff 1c000000"
	sectionBE = "0a0d0d0a 0000001c 1a2b3c4d 0001 0000 ffffffffffffffff 0000001c"
	ethernet  = "01000000 14000000 0100 0000 00000000 14000000"
	enhanced  = `06000000 24000000 00000000 00000000 42420f00 02000000 09000000 "ab" 0000 24000000` // at 1000002 ticks
)

func resolution(value string) string {
	return "01000000 1c000000 0100 0000 00000000 0900 0100" + value + "000000 1c000000"
}

var files = map[string]struct {
	file string
	want []string
}{
	"pcap": {pcapHeader + pcapRecord, []string{"1.000002000 276 ab/9"}},
	"pcap, big-endian nanoseconds with FCS bits": {
		`a1b23c4d 0002 0004 00000000 00000000 00000001 50000001 00000001 00000002 00000002 00000000 "ab"`, []string{"1.000000002 1 ab/2"}},
	"pcap, modified": {
		`34cdb2a1 0200 0400 00000000 00000000 ffff0000 01000000 01000000 02000000 02000000 09000000 0000000000000000 "ab"`,
		[]string{"1.000002000 1 ab/9"}},
	"pcap, joined by cat":  {pcapHeader + pcapRecord + pcapHeader + pcapRecord, []string{"1.000002000 276 ab/9", "1.000002000 276 ab/9"}},
	"pcap without packets": {pcapHeader, nil},
	"pcapng":               {section + ethernet + enhanced, []string{"1.000002000 1 ab/9"}},
	"pcapng, nanoseconds":  {section + resolution("09") + enhanced, []string{"0.001000002 1 ab/9"}},
	"pcapng, binary ticks": {section + resolution("81") + enhanced, []string{"500001.000000000 1 ab/9"}},
	"pcapng, absurd ticks": {section + resolution("40") + enhanced, []string{"0.000000000 1 ab/9"}},
	"pcapng, time offset": {section + "01000000 20000000 0100 0000 00000000 0e00 0800 0a00000000000000 20000000" + enhanced,
		[]string{"11.000002000 1 ab/9"}},
	"pcapng, other blocks": {section + "ad0b0040 10000000 01020304 10000000" + ethernet + enhanced +
		`03000000 14000000 03000000 "xyz" 00 14000000` +
		`02000000 24000000 0000 0500 00000000 01000000 01000000 01000000 "o" 000000 24000000`,
		[]string{"1.000002000 1 ab/9", "1.000002000 1 xyz/3", "0.000001000 1 o/1"}},
	"pcapng, a second section in the other order": {section + ethernet + enhanced + sectionBE +
		`00000001 00000014 0065 0000 00000000 00000014 00000006 00000024 00000000 00000000 00000001 00000001 00000001 "c" 000000 00000024`,
		[]string{"1.000002000 1 ab/9", "0.000001000 101 c/1"}},

	"pcap, huge length": {pcapHeader + pcapRecord + "01000000 02000000 ffffffff ffffffff",
		[]string{"1.000002000 276 ab/9", "damaged at offset 42: a packet claims 4294967295 bytes"}},
	"pcap, zeros after a crash": {pcapHeader + strings.Repeat("00", 64),
		[]string{"damaged at offset 24: zeros follow in place of a packet, as a crash leaves them"}},
	"pcapng, huge length": {section + "06000000 fcffffff 00000000", []string{"damaged at offset 28: a block claims 4294967292 bytes"}},
	"pcapng, unknown interface": {section + enhanced,
		[]string{"damaged at offset 28: a packet is from interface 0, which is not described"}},
	"pcapng, lengths that differ": {section + "01000000 14000000 0100 0000 00000000 18000000",
		[]string{"damaged at offset 28: a block's length is 20 at its start and 24 at its end"}},
}

func compressors(t *testing.T) map[string]func([]byte) []byte {
	t.Helper()
	z, err := zstd.NewWriter(nil)
	if err != nil {
		t.Fatal(err)
	}
	return map[string]func([]byte) []byte{
		"plain": slices.Clone[[]byte],
		"zstd":  func(data []byte) []byte { return z.EncodeAll(data, nil) },
		"gzip": func(data []byte) []byte {
			var out bytes.Buffer
			w, _ := gzip.NewWriterLevel(&out, gzip.NoCompression)
			_, _ = w.Write(data)
			_ = w.Close()
			return out.Bytes()
		},
	}
}

func TestFiles(t *testing.T) {
	for how, compress := range compressors(t) {
		for name, tc := range files {
			got := readAll(iotest.OneByteReader(bytes.NewReader(compress(codectest.Bytes(t, tc.file)))))
			if !slices.Equal(got, tc.want) {
				t.Errorf("%s, %s: got %q, want %q", name, how, got, tc.want)
			}
		}
	}
}

func TestEveryCutKeepsWhatCameBefore(t *testing.T) {
	for _, parts := range [][]string{{pcapHeader, pcapRecord, pcapRecord}, {section, ethernet, enhanced, enhanced}} {
		file, start, packets := codectest.Bytes(t, strings.Join(parts, "")), 0, 0
		whole := readAll(bytes.NewReader(file))
		for _, part := range parts {
			end := start + len(codectest.Bytes(t, part))
			for cut := max(start+1, 4); cut < end; cut++ {
				got := readAll(bytes.NewReader(file[:cut]))
				if len(got) != packets+1 || !slices.Equal(got[:packets], whole[:packets]) ||
					!strings.HasPrefix(got[packets], fmt.Sprintf("damaged at offset %d: the capture is cut short", start)) {
					t.Errorf("cut at %d: got %q", cut, got)
				}
			}
			if start = end; strings.Contains(part, `"ab"`) {
				packets++
			}
		}
	}
}

func TestCutCompressedData(t *testing.T) {
	file := compressors(t)["gzip"](codectest.Bytes(t, pcapHeader+pcapRecord+pcapRecord))
	got := readAll(bytes.NewReader(file[:len(file)-20]))
	if want := []string{"1.000002000 276 ab/9", "damaged at offset 42: the compressed data is cut short"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAClaimedLengthAllocatesNothing(t *testing.T) {
	file := codectest.Bytes(t, pcapHeader+"01000000 02000000 0000f000 0000f000 00")
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	readAll(bytes.NewReader(file))
	if runtime.ReadMemStats(&after); after.TotalAlloc-before.TotalAlloc > 1<<20 {
		t.Errorf("a claim of 15 MiB allocated %d bytes", after.TotalAlloc-before.TotalAlloc)
	}
}

func TestAPacketIsReturnedBeforeMoreIsRead(t *testing.T) {
	blocked := errors.New("a pipe would block here")
	for _, file := range []string{pcapHeader + pcapRecord, section + ethernet + enhanced} {
		got := readAll(io.MultiReader(bytes.NewReader(codectest.Bytes(t, file)), iotest.ErrReader(blocked)))
		if len(got) != 2 || !strings.HasSuffix(got[0], "ab/9") || got[1] != blocked.Error() {
			t.Errorf("got %q", got)
		}
	}
}

func TestWhatIsNoCapture(t *testing.T) {
	for content, want := range map[string]string{
		"":                 "it is empty",
		"PK\x03\x04rest":   "a zip archive",
		"<html>":           "HTML or XML",
		"9f 88 07 00\n":    "hexadecimal text; try the decode command",
		"\x9f\x88\x07\x00": "a raw bundle",
		"some words":       "looks like text",
		"\x01\x02\x03":     "other binary data, starting 01 02 03",
	} {
		if got := readAll(strings.NewReader(content)); len(got) != 1 || !strings.Contains(got[0], want) {
			t.Errorf("%q gives %q, want %q", content, got, want)
		}
	}
}

func write(t *testing.T, packets ...capture.Packet) []byte {
	t.Helper()
	var file bytes.Buffer
	w := capture.NewWriter(&file)
	for i := range packets {
		if err := w.Write(&packets[i]); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Flush(); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func at(second int64, data string) capture.Packet {
	return capture.Packet{Time: time.Unix(second, 7), LinkType: capture.LinkEthernet, Data: []byte(data), Length: 9}
}

func TestGopacketReadsWhatIsWritten(t *testing.T) {
	other := at(2, "defgh")
	other.LinkType = capture.LinkRaw
	r, err := pcapgo.NewNgReader(bytes.NewReader(write(t, at(1, "abc"), other)), pcapgo.NgReaderOptions{WantMixedLinkType: true})
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"abc 1000000007 9 [Ethernet]", "defgh 2000000007 9 [Raw]"} {
		data, info, err := r.ReadPacketData()
		if got := fmt.Sprintf("%s %d %d %v", data, info.Timestamp.UnixNano(), info.Length, info.AncillaryData); got != want {
			t.Errorf("got %s, %v; want %s", got, err, want)
		}
	}
}

func TestFilesAreMergedByTime(t *testing.T) {
	damaged := write(t, at(2, "b"), at(9, "lost"))
	var paths []string
	for i, content := range [][]byte{write(t, at(5, "f")), damaged[:len(damaged)-1], write(t), write(t, at(1, "a"), at(2, "c"), at(4, "d"), at(3, "e"))} {
		paths = append(paths, filepath.Join(t.TempDir(), fmt.Sprint(i)))
		if err := os.WriteFile(paths[i], content, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	merged, err := capture.Open(paths...)
	if err != nil {
		t.Fatal(err)
	}
	defer merged.Close()
	order := ""
	for _, line := range drain(merged) {
		if strings.HasPrefix(line, paths[1]+": damaged at offset 96") {
			order += "!"
		} else {
			order += strings.Fields(line)[2][:1]
		}
	}
	if order != "ab!cdef" {
		t.Errorf("the order is %s", order)
	}
}

func TestPcapngSuite(t *testing.T) {
	paths := testenv.Shared(t, "pcapng-suite")
	counts, err := os.ReadFile(filepath.Join(filepath.Dir(paths[0]), "packet-counts.tsv"))
	if err != nil {
		t.Fatal(err)
	}
	for _, path := range paths {
		source, err := capture.Open(path)
		if err != nil {
			t.Fatal(err)
		}
		packets := drain(source)
		if !strings.Contains("\n"+string(counts), fmt.Sprintf("\n%s\t%d\n", filepath.Base(path), len(packets))) ||
			len(packets) > 0 && strings.HasPrefix(packets[len(packets)-1], path) {
			t.Errorf("%s gives %d packets or errors", path, len(packets))
		}
	}
}
