// Package hextext reads bytes that people have written or copied as hexadecimal.
package hextext

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	xunicode "golang.org/x/text/encoding/unicode"
)

// AsText returns the text in a file, whichever Unicode encoding it was saved in.
// It fails for binary data.
func AsText(data []byte) (text string, ok bool) {
	if order, isUTF16 := utf16Order(data); isUTF16 {
		// Bytes that are not UTF-16 become U+FFFD, which is refused below.
		data, _ = xunicode.UTF16(order, xunicode.UseBOM).NewDecoder().Bytes(data)
	}
	// DOS ends a file with Ctrl-Z, and files that were joined have a mark each.
	data = bytes.ReplaceAll(bytes.TrimSuffix(data, []byte{0x1a}), []byte("\ufeff"), nil)
	binary := func(r rune) bool { return r == utf8.RuneError || unicode.IsControl(r) && !unicode.IsSpace(r) }
	return string(data), !bytes.ContainsFunc(data, binary)
}

// utf16Order recognises UTF-16 by its mark, or as hex digits with a zero byte each.
func utf16Order(data []byte) (order xunicode.Endianness, ok bool) {
	digit := func(b byte) bool { return isDigit(rune(b)) || unicode.IsSpace(rune(b)) }
	switch {
	case len(data) < 4 || len(data)%2 != 0:
		return order, false
	case data[0] == 0xff && data[1] == 0xfe, digit(data[0]) && data[1] == 0 && data[2] != 0 && data[3] == 0:
		return xunicode.LittleEndian, true
	case data[0] == 0xfe && data[1] == 0xff, digit(data[1]) && data[0] == 0 && data[3] != 0 && data[2] == 0:
		return xunicode.BigEndian, true
	}
	return order, false
}

func isDigit(r rune) bool { return r < utf8.RuneSelf && unicode.Is(unicode.ASCII_Hex_Digit, r) }

// Parse reads plain digits, bytes with separators or prefixes, a C array or string,
// a CBOR h'…' literal, or a dump with offsets. Comments start with # or //.
func Parse(text string) ([]byte, error) {
	lines := strings.Split(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text), "\n")
	if data, ok, err := parseDump(lines); ok {
		return data, err
	}
	var digits []byte
	for i, line := range lines {
		var err error
		if digits, err = appendDigits(digits, line); err != nil {
			if len(lines) == 1 {
				return nil, err
			}
			return nil, fmt.Errorf("line %d: %w", i+1, err)
		}
	}
	switch {
	case len(digits) == 0:
		return nil, errors.New("there are no hex digits")
	case len(digits)%2 != 0:
		return nil, fmt.Errorf("there are %d hex digits, so half a byte is missing", len(digits))
	}
	return hex.AppendDecode(nil, digits)
}

var (
	comment = regexp.MustCompile(`#.*|//.*|/\*.*?\*/`)
	// A literal's opening, and a prefix, which may be all that parts two bytes.
	literal = regexp.MustCompile(`^\s*[hb]['"]`)
	prefix  = regexp.MustCompile(`\b0[xX]|\\[xX]`)
)

func isSeparator(r rune) bool {
	return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) || strings.ContainsRune(":,;-_[]{}()\"'`“”‘’", r)
}

// appendDigits takes one line. A line may break in the middle of a byte, but
// within a line each group must be whole bytes, or the rest would be misread.
func appendDigits(digits []byte, line string) ([]byte, error) {
	line = prefix.ReplaceAllString(literal.ReplaceAllString(comment.ReplaceAllString(line, " "), ""), " x")
	groups := strings.FieldsFunc(line, isSeparator)
	for i, group := range groups {
		group, prefixed := strings.CutPrefix(group, "x")
		if bad := strings.IndexFunc(group, func(r rune) bool { return !isDigit(r) }); bad >= 0 {
			r, _ := utf8.DecodeRuneInString(group[bad:])
			return nil, fmt.Errorf("%q in %q is not a hex digit", r, shorten(group))
		}
		if len(group) == 1 && prefixed {
			group = "0" + group
		}
		if digits = append(digits, group...); len(digits)%2 != 0 && i < len(groups)-1 {
			return nil, fmt.Errorf("%q has an odd number of digits", shorten(group))
		}
	}
	return digits, nil
}

func shorten(s string) string {
	if len(s) > 24 {
		return s[:20] + "..."
	}
	return s
}

var (
	dumpLine  = regexp.MustCompile(`^\s*(?:0x)?([0-9a-fA-F]{4,8})(:\s*|\s\s+|\s*$)(.*)`)
	dumpBytes = regexp.MustCompile(`^(?:[0-9a-fA-F]{2}){1,4}\b`)
)

// parseDump reads the output of xxd, hexdump -C, tcpdump -X, Wireshark or -x. It
// takes text for a dump only if the first line has the offset 0 and is set off as
// in one, so that plain bytes that start with zeros are not lost.
func parseDump(lines []string) (data []byte, ok bool, err error) {
	for i, line := range lines {
		if strings.TrimSpace(line) == "" {
			continue
		}
		m := dumpLine.FindStringSubmatch(line)
		if !ok && (m == nil || strings.Trim(m[1], "0") != "" || m[3] == "" || strings.Count(m[3], ":") > 0 && m[2] == ":") {
			return nil, false, nil
		}
		if ok = true; m == nil {
			return nil, true, fmt.Errorf("line %d does not continue the dump; for hexdump, use -v", i+1)
		}
		offset, _ := strconv.ParseInt(m[1], 16, 64)
		if int(offset) != len(data) {
			return nil, true, fmt.Errorf("line %d has the offset 0x%s after %d bytes", i+1, m[1], len(data))
		}
		data = appendRow(data, m[3])
	}
	return data, ok, nil
}

// appendRow reads the bytes of one line, up to its column of characters. Two spaces
// set that off, except that they may also follow the eighth byte.
func appendRow(data []byte, row string) []byte {
	for start := len(data); ; {
		group := dumpBytes.FindString(row)
		data, _ = hex.AppendDecode(data, []byte(group))
		rest := strings.TrimLeft(row[len(group):], " \t")
		gap := len(row) - len(group) - len(rest)
		if group == "" || gap == 0 || gap > 2 || gap == 2 && (len(data)-start != 8 || len(group) != 2) {
			return data
		}
		row = rest
	}
}
