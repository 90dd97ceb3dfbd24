package craft

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
)

// No record is nested a quarter as deep, or has a quarter as many keys in an object.
const (
	maxDepth = 32
	maxKeys  = 256
)

// maxValues bounds the memory of an input, as two bytes of it can make a value.
const maxValues = 1 << 23

type kind uint8

const (
	kindNull kind = iota
	kindBool
	kindNumber
	kindText
	kindList
	kindObject
)

func (k kind) String() string {
	return [...]string{"null", "true or false", "a number", "text", "a list", "an object"}[k]
}

// A value is JSON with its line, which encoding/json does not keep, and with its
// numbers as they were written.
type value struct {
	kind   kind
	summed bool
	sum    digest // kept, as a payload is long
	line   int
	text   string
	items  []*value
	names  []string // of an object's items
}

func (v *value) member(name string) *value {
	if i := slices.Index(v.names, name); i >= 0 && v.items[i].kind != kindNull {
		return v.items[i]
	}
	return nil
}

// appendCanonical appends a form that survives a tool which sorts keys or writes 1 as 1.0.
func (v *value) appendCanonical(dst []byte) []byte {
	dst = append(dst, byte(v.kind))
	if v.kind == kindNumber && strings.ContainsAny(v.text, ".eE") {
		f, _ := strconv.ParseFloat(v.text, 64)
		return strconv.AppendFloat(dst, f, 'f', -1, 64)
	}
	dst = append(dst, v.text...)
	if v.kind == kindList {
		for _, item := range v.items {
			dst = item.appendCanonical(dst)
		}
	}
	for _, name := range slices.Sorted(slices.Values(v.names)) {
		if item := v.member(name); item != nil {
			dst = item.appendCanonical(append(dst, name...))
		}
	}
	return dst
}

type parser struct {
	*json.Decoder
	input    []byte
	counted  int // the bytes whose line breaks are in line
	line     int
	values   int
	lastLine int // on which the record that is being read began
}

// parse returns the records of JSON Lines, of arrays, or of objects in any layout.
func parse(input []byte) (records []*value, err error) {
	p := parser{Decoder: json.NewDecoder(bytes.NewReader(input)), input: input, line: 1}
	p.UseNumber()
	for {
		v, err := p.value(0)
		switch {
		case errors.Is(err, io.EOF):
			return records, nil
		case err != nil:
			return nil, err
		case v.kind == kindList:
			records = append(records, v.items...)
		default:
			records = append(records, v)
		}
	}
}

func (p *parser) token(depth int) (json.Token, error) {
	token, err := p.Token()
	offset := int(p.InputOffset())
	p.line += bytes.Count(p.input[p.counted:offset], []byte{'\n'})
	p.counted = offset
	switch {
	case err == nil && depth == 0:
		p.lastLine = p.line
	case err == nil || errors.Is(err, io.EOF) && depth == 0:
	case errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
		err = &Error{Line: p.lastLine, Reason: "the JSON that starts here is not closed"}
	default:
		err = &Error{Line: p.line, Reason: "this is not JSON: " + err.Error() + syntaxHint(p.input[:offset], p.input[offset:])}
	}
	return token, err
}

func syntaxHint(before, rest []byte) string {
	before, rest = bytes.TrimSpace(before), bytes.TrimSpace(rest[:min(len(rest), 64)])
	starts := func(prefixes ...string) bool {
		return slices.ContainsFunc(prefixes, func(p string) bool { return bytes.HasPrefix(rest, []byte(p)) })
	}
	switch {
	case starts("'", "“", "”", "‘"):
		return `; JSON needs straight double quotes`
	case starts("}", "]") && bytes.HasSuffix(before, []byte(",")):
		return "; remove the comma before it"
	case starts("x", "X") && bytes.HasSuffix(before, []byte("0")):
		return `; put a hexadecimal number in quotes, as in "0x10"`
	case starts("/", "#"):
		return `; JSON has no comments, but a record may have a key "comment"`
	}
	return ""
}

func (p *parser) value(depth int) (*value, error) {
	token, err := p.token(depth)
	if err != nil {
		return nil, err
	}
	if p.values++; p.values > maxValues {
		return nil, &Error{Line: p.line, Reason: fmt.Sprintf("the input has more than %d values; craft it in parts", maxValues)}
	}
	v := &value{line: p.line}
	switch t := token.(type) {
	case bool:
		v.kind, v.text = kindBool, strconv.FormatBool(t)
	case json.Number:
		v.kind, v.text = kindNumber, string(t)
	case string:
		v.kind, v.text = kindText, t
	case json.Delim:
		if v.kind = kindList; t == '{' {
			v.kind = kindObject
		}
		return v, p.items(v, depth+1)
	}
	return v, nil
}

func (p *parser) items(v *value, depth int) error {
	if depth > maxDepth {
		return &Error{Line: p.line, Reason: fmt.Sprintf("the JSON is nested more than %d deep", maxDepth)}
	}
	for p.More() {
		if v.kind == kindObject {
			token, err := p.token(depth)
			if err != nil {
				return err
			}
			name, _ := token.(string) // the decoder allows nothing else here
			switch {
			case slices.Contains(v.names, name):
				return &Error{Line: p.line, Reason: "the key " + quote(name) + " is given twice; remove one"}
			case len(v.names) == maxKeys:
				return &Error{Line: p.line, Reason: fmt.Sprintf("an object has more than %d keys", maxKeys)}
			}
			v.names = append(v.names, name)
		}
		item, err := p.value(depth)
		if err != nil {
			return err
		}
		v.items = append(v.items, item)
	}
	_, err := p.token(depth)
	return err
}

// quote returns text of the input for a message, cut if it is long.
func quote(s string) string { return strconv.Quote(shorten(s)) }

func shorten(s string) string {
	if len(s) > 60 {
		return strings.ToValidUTF8(s[:56], "") + "..."
	}
	return s
}
