package capture

import (
	"bytes"
	"errors"
	"fmt"
	"unicode"
	"unicode/utf8"
)

// otherFormats are what people mistake for a capture that can be read.
var otherFormats = []struct {
	offset int
	magic  string
	looks  string
}{
	{0, "PK\x03\x04", "a zip archive; unpack it first"},
	{257, "ustar", "a tar archive; unpack it first"},
	{0, "7z\xbc\xaf\x27\x1c", "a 7-Zip archive; unpack it first"},
	{0, "\xfd7zXZ\x00", "xz data; pipe it in through xzcat"},
	{0, "BZh", "bzip2 data; pipe it in through bzcat"},
	{0, "\x04\x22\x4d\x18", "LZ4 data; pipe it in through lz4cat"},
	{0, "\x1f\x8b", "data compressed twice; pipe it in through zcat"},
	{0, "\x28\xb5\x2f\xfd", "data compressed twice; pipe it in through zstdcat"},
	{0, "snoop\x00\x00\x00", "a snoop capture; convert it with editcap -F pcapng"},
	{0, "GMBU", "a Network Monitor capture; convert it with editcap -F pcapng"},
	{0, "\x7fELF", "an executable"},
	{0, "MZ", "a Windows executable"},
	{0, "%PDF", "a PDF document"},
	{0, "\x89PNG", "a PNG image"},
	{0, "\xff\xd8\xff", "a JPEG image"},
	{0, "version https://git-lfs", "a Git LFS pointer; fetch the file with git lfs pull"},
	{0, "\xff\xfe", "UTF-16 text; PowerShell's > turns a capture into that, so save it with -w"},
	{0, "\xfe\xff", "UTF-16 text"},
	{0, "\r\n\r\r\n", "pcapng whose line ends were converted; copy it again in binary mode"},
	{0, "\n\r\n", "pcapng whose line ends were converted; copy it again in binary mode"},
	{0, "dtn!", "the bytes of a TCPCL stream; try the decode command"},
	{0, "\x9f\x88\x07", "a raw bundle; try the decode command"},
	{0, "\x9f\x89\x07", "a raw bundle; try the decode command"},
	{0, "\x9f\x8a\x07", "a raw bundle; try the decode command"},
	{0, "\x9f\x8b\x07", "a raw bundle; try the decode command"},
}

// notACapture says what an input that starts with head seems to be.
func notACapture(head []byte) error {
	if len(head) == 0 {
		return errors.New("not a capture: it is empty")
	}
	return fmt.Errorf("not a pcap or pcapng capture: it looks like %s", looksLike(head[:min(len(head), 512)]))
}

func looksLike(head []byte) string {
	for _, f := range otherFormats {
		if len(head) > f.offset && bytes.HasPrefix(head[f.offset:], []byte(f.magic)) {
			return f.looks
		}
	}
	text := bytes.TrimSpace(bytes.TrimPrefix(head, []byte("\ufeff")))
	switch {
	case (head[0] == 4 || head[0] == 6) && bytes.Contains(head, []byte("dtn\x00")):
		return "a raw bundle; try the decode command"
	case !isText(text):
		return fmt.Sprintf("other binary data, starting % x", head[:min(len(head), 4)])
	case len(text) == 0:
		return "blank text"
	case len(bytes.Trim(text, "0123456789abcdefABCDEFxX:, \t\r\n")) == 0:
		return "hexadecimal text; try the decode command"
	case text[0] == '<':
		return "HTML or XML"
	case text[0] == '{' || text[0] == '[':
		return "JSON"
	}
	return "text"
}

func isText(b []byte) bool {
	// The last character may have been cut in two.
	for len(b) > 0 && utf8.FullRune(b) {
		r, size := utf8.DecodeRune(b)
		if r == utf8.RuneError || !unicode.IsPrint(r) && !unicode.IsSpace(r) {
			return false
		}
		b = b[size:]
	}
	return true
}
