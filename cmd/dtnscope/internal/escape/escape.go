// Package escape makes text from the wire safe for wherever it is printed.
package escape

import (
	"bytes"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

const hexDigits = "0123456789abcdef"

// plain marks the bytes that need no thought in any format.
var plain = func() (table [256]bool) {
	for b := ' '; b < 0x7f; b++ {
		table[b] = b != '\\' && b != '"'
	}
	return table
}()

// plainPrefix returns how many bytes at the start of s are plain.
func plainPrefix(s []byte) int {
	for i, b := range s {
		if !plain[b] {
			return i
		}
	}
	return len(s)
}

// visible reports whether a character shows as itself. Controls, and the marks
// that reverse or hide the text around them, do not.
func visible(r rune, size int) bool { return unicode.IsPrint(r) && (r != utf8.RuneError || size > 1) }

func appendByte(dst []byte, b byte) []byte {
	return append(dst, '\\', 'x', hexDigits[b>>4], hexDigits[b&15])
}

// Text appends s for a terminal. Each byte of a character that is not visible, or
// not UTF-8, becomes \xNN, and a backslash is doubled.
func Text(dst, s []byte) []byte {
	for {
		n := plainPrefix(s)
		if dst, s = append(dst, s[:n]...), s[n:]; len(s) == 0 {
			return dst
		}
		r, size := utf8.DecodeRune(s)
		switch {
		case r == '\\':
			dst = append(dst, `\\`...)
		case visible(r, size):
			dst = append(dst, s[:size]...)
		default:
			for _, b := range s[:size] {
				dst = appendByte(dst, b)
			}
		}
		s = s[size:]
	}
}

// String is Text for a string.
func String(s string) string { return string(Text(nil, []byte(s))) }

// Message returns a diagnostic without the characters that are not visible. It
// leaves line breaks and backslashes, which usage texts and Windows paths have.
func Message(s string) string {
	var out []byte
	for rest := []byte(s); len(rest) > 0; {
		r, size := utf8.DecodeRune(rest)
		if r == '\n' || r == '\t' || r == '\\' {
			out = append(out, rest[0])
		} else {
			out = Text(out, rest[:size])
		}
		rest = rest[size:]
	}
	return string(out)
}

// JSON appends s as a JSON string. JSON cannot hold a byte that is not UTF-8, so
// that becomes the four characters \xNN.
func JSON(dst, s []byte) []byte {
	dst = append(dst, '"')
	for {
		n := plainPrefix(s)
		if dst, s = append(dst, s[:n]...), s[n:]; len(s) == 0 {
			return append(dst, '"')
		}
		r, size := utf8.DecodeRune(s)
		switch {
		case r == '\\' || r == '"':
			dst = append(dst, '\\', s[0])
		case visible(r, size):
			dst = append(dst, s[:size]...)
		case r == utf8.RuneError:
			dst = appendByte(append(dst, '\\'), s[0])
		default:
			for _, unit := range utf16.AppendRune(make([]uint16, 0, 2), r) {
				dst = append(dst, '\\', 'u', hexDigits[unit>>12], hexDigits[unit>>8&15], hexDigits[unit>>4&15], hexDigits[unit&15])
			}
		}
		s = s[size:]
	}
}

// CSV appends a cell, which has been through Text. Where a spreadsheet would see
// a formula it puts an apostrophe: at the start, and after a semicolon, at which
// spreadsheets split a line in many locales.
func CSV(dst, cell []byte) []byte {
	if !startsFormula(cell) && bytes.IndexByte(cell, ',') < 0 && bytes.IndexByte(cell, ';') < 0 && bytes.IndexByte(cell, '"') < 0 {
		return append(dst, cell...)
	}
	dst = append(dst, '"')
	for i, b := range cell {
		if (i == 0 || cell[i-1] == ';') && startsFormula(cell[i:]) {
			dst = append(dst, '\'')
		}
		if dst = append(dst, b); b == '"' {
			dst = append(dst, b)
		}
	}
	return append(dst, '"')
}

func startsFormula(s []byte) bool {
	for len(s) > 0 && (s[0] == ' ' || s[0] == '"') {
		s = s[1:]
	}
	switch r, _ := utf8.DecodeRune(s); r {
	case '=', '+', '-', '@', '＝', '＋', '－', '＠':
		return true
	}
	return false
}
