package hextext_test

import (
	"encoding/hex"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/hextext"
)

func TestForms(t *testing.T) {
	const short, long = "000a9fff", "64746e21030100" + "3c0c64746e3a2f2f61" + "62206364"
	for text, want := range map[string]string{
		"000a9fff":                         short,
		"00 0A 9F FF\r\n":                  short,
		"00:0a:9f:ff":                      short,
		"000a 9fff":                        short,
		"000\na9f\rff":                     short,
		"0x000A9FFF":                       short,
		"{0x0, 0xa, 0X9f,0xff}; // a list": short,
		`"\x00\x0a" "\x9f\xff"`:            short,
		"h'000a9fff'":                      short,
		"00-0A-9F-FF":                      short,
		"00 0a # first\n9f /* x */ ff":     short,
		"00\u00a00a\u200b9f\tff":           short,
		"000000 00 0a 9f ff\n000004\n":     short,
		"0000 9fff":                        "00009fff",
		"0000:9fff:0000":                   "00009fff0000",
		"00000000: 6474 6e21 0301 003c 0c64 746e 3a2f 2f61  dtn!...<.dtn://a\n00000010: 6220 6364                                b cd\n":                                 long,
		"00000000  64 74 6e 21 03 01 00 3c  0c 64 74 6e 3a 2f 2f 61  |dtn!...<.dtn://a|\n00000010  62 20 63 64                                       |b cd|\n00000014\n": long,
		"0000   64 74 6e 21 03 01 00 3c 0c 64 74 6e 3a 2f 2f 61   dtn!...<.dtn://a\n0010   62 20 63 64                                       b cd":                       long,
		"\t0x0000:  6474 6e21 0301 003c 0c64 746e 3a2f 2f61  dtn!...<.dtn://a\n\t0x0010:  6220 6364                                b cd":                                 long,
		"0000   61 62 63 64                                       abcd":                                                                                                  "61626364",
	} {
		if got, err := hextext.Parse(text); err != nil || hex.EncodeToString(got) != want {
			t.Errorf("%q gives %x, %v; want %s", text, got, err, want)
		}
	}
}

func TestErrors(t *testing.T) {
	for text, want := range map[string]string{
		" ":                            "there are no hex digits",
		"0000000 0a00 ff9f\n0000004\n": "words of unknown byte order",
		"9f8":                          "there are 3 hex digits",
		"9f 8 7":                       `"8" has an odd number of digits`,
		"9f\n8O":                       `line 2: 'O' in "8O" is not a hex digit`,
		"0000   01 02\n0010   03":      "line 2 has the offset 0x0010 after 2 bytes",
		"00000000  01 02\n*\n":         "line 2 does not continue the dump",
	} {
		if got, err := hextext.Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %x, %v; want %q", text, got, err, want)
		}
	}
}

func TestEncodings(t *testing.T) {
	const text = "9f 88\r\n"
	files := [][]byte{[]byte(text), []byte("\ufeff" + text), []byte(text + "\x1a")}
	for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
		for _, mark := range []unicode.BOMPolicy{unicode.UseBOM, unicode.IgnoreBOM} {
			file, _ := unicode.UTF16(order, mark).NewEncoder().Bytes([]byte(text))
			files = append(files, file)
		}
	}
	for _, file := range files {
		if got, ok := hextext.AsText(file); !ok || got != text {
			t.Errorf("%x gives %q, %t", file, got, ok)
		}
	}
	for _, binary := range []string{"\x9f\x88\x07", "dtn!\x04\x00", "\x00\x20\x01\x00", "\x40\x00\x02\x00"} {
		if _, ok := hextext.AsText([]byte(binary)); ok {
			t.Errorf("%x is taken for text", binary)
		}
	}
}
