// Package hextext reads bytes that people have written or copied as hexadecimal.
package hextext

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	xunicode "golang.org/x/text/encoding/unicode"
)

// AsText returns the text in a file, whichever Unicode encoding it was saved in.
// It fails for binary data.
func AsText(data []byte) (text string, ok bool) {
	data = toUTF8(data)
	binary := func(r rune) bool { return r == utf8.RuneError || unicode.IsControl(r) && !unicode.IsSpace(r) }
	return string(data), !bytes.ContainsFunc(data, binary)
}

// Unicode is AsText for text that may have any character. Its error names the line.
func Unicode(data []byte) ([]byte, error) {
	data = toUTF8(data)
	number := 0
	for line := range bytes.Lines(data) {
		switch number++; {
		case bytes.IndexByte(line, 0) >= 0 || number == 1 && len(line) > 0 && (line[0] >= 0x80 && !utf8.Valid(line) || line[0] < '\t'):
			return nil, errors.New("it is not text")
		case !utf8.Valid(line):
			return nil, fmt.Errorf("line %d is neither UTF-8 nor UTF-16, so save the file as one of them", number)
		}
	}
	return data, nil
}

func toUTF8(data []byte) []byte {
	if order, isUTF16 := utf16Order(data); isUTF16 {
		// Bytes that are not UTF-16 become U+FFFD.
		data, _ = xunicode.UTF16(order, xunicode.UseBOM).NewDecoder().Bytes(data)
	}
	// DOS ends a file with Ctrl-Z, and files that were joined have a mark each.
	return bytes.ReplaceAll(bytes.TrimSuffix(data, []byte{0x1a}), []byte("\ufeff"), nil)
}

// utf16Order recognises UTF-16 by its mark, or as the start of hex or JSON with a zero byte to each character.
func utf16Order(data []byte) (order xunicode.Endianness, ok bool) {
	digit := func(b byte) bool { return isDigit(rune(b)) || unicode.IsSpace(rune(b)) || b == '{' || b == '[' }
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
	text, err := stripOD(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text))
	if err != nil {
		return nil, err
	}
	lines := strings.Split(text, "\n")
	if data, ok, err := parseDump(lines); ok {
		return data, err
	}
	var digits []byte
	for i, line := range lines {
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
