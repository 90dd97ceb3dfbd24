package craft

import (
	"encoding/hex"
	"fmt"
	"math"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// A node is a value at its place in a record. One that is absent has a nil value,
// and gives the fallback of each accessor. Accessors report to the builder, which
// keeps the first error, so that the readers of messages need check none.
type node struct {
	*value
	path string
	line int
	rec  *record
}

func (n node) given() bool { return n.value != nil }

func (n node) errorf(format string, args ...any) *Error {
	return &Error{Line: n.line, Path: n.path, Reason: fmt.Sprintf(format, args...)}
}

func (n node) fail(format string, args ...any) { n.rec.fail(n.errorf(format, args...)) }

func (n node) warn(format string, args ...any) { n.rec.warn(n.errorf(format, args...).Error()) }

// is reports whether the node is given and of a kind. Another kind is an error.
func (n node) is(k kind) bool {
	if !n.given() || n.kind == k {
		return n.given()
	}
	hint := ""
	switch _, err := strconv.ParseFloat(n.text, 64); {
	case n.kind == kindText && (k == kindNumber && err == nil || k == kindBool && (n.text == "true" || n.text == "false")):
		hint = "; remove the quotes"
	case k == kindText && n.kind < kindText:
		hint = "; put it in quotes"
	case k == kindList:
		hint = "; put it in [ ]"
	}
	n.fail("must be %s, not %s%s", k, n.shown(), hint)
	return false
}

func (n node) shown() string {
	switch n.kind {
	case kindText:
		return quote(n.text)
	case kindBool, kindNumber:
		return shorten(n.text)
	}
	return n.kind.String()
}

func (n node) number(most, fallback uint64) uint64 {
	hexadecimal := n.given() && n.kind == kindText && strings.HasPrefix(n.text, "0x")
	if !hexadecimal && !n.is(kindNumber) {
		return fallback
	}
	v, err := strconv.ParseUint(n.text, 0, 64)
	// Beyond 53 bits, a number with a point or an exponent has been rounded by some tool.
	if f, notFloat := strconv.ParseFloat(n.text, 64); err != nil && notFloat == nil && f >= 0 && f < 1<<53 && f == math.Trunc(f) {
		v, err = uint64(f), nil
	}
	if err != nil || v > most {
		n.fail("is %s; write a whole number from 0 to %d in digits", n.shown(), most)
		return fallback
	}
	return v
}

func (n node) uint8(fallback uint8) uint8 { return uint8(n.number(math.MaxUint8, uint64(fallback))) }

func (n node) uint16(fallback uint16) uint16 {
	return uint16(n.number(math.MaxUint16, uint64(fallback)))
}

func (n node) uint64(fallback uint64) uint64 { return n.number(math.MaxUint64, fallback) }

func (n node) bool() bool { return n.is(kindBool) && n.text == "true" }

func (n node) string(fallback string) string {
	if !n.is(kindText) {
		return fallback
	}
	return n.text
}

// escapedByte is how a record spells a byte that is not UTF-8.
var escapedByte = regexp.MustCompile(`\\x[89a-f][0-9a-f]`)

// bytes returns text as it goes on the wire.
func (n node) bytes(most int, fallback string) []byte {
	b := escapedByte.ReplaceAllFunc([]byte(n.string(fallback)), func(escape []byte) []byte {
		b, _ := hex.AppendDecode(nil, escape[2:]) // the pattern has only digits
		return b
	})
	return n.atMost(most, b)
}

func (n node) atMost(most int, b []byte) []byte {
	if len(b) > most {
		n.fail("has %d bytes, and its length field holds at most %d", len(b), most)
	}
	return append([]byte{}, b...)
}

var hexSeparators = strings.NewReplacer(" ", "", ":", "", "\n", "", "0x", "")

// hex returns nil only if the node is absent.
func (n node) hex() []byte {
	if !n.is(kindText) {
		return nil
	}
	b, err := hex.AppendDecode([]byte{}, []byte(hexSeparators.Replace(n.text)))
	if err != nil {
		n.fail(`is %s; write two hexadecimal digits for each byte, as in "00ff"`, n.shown())
	}
	return b
}

func (n node) addr() netip.Addr {
	addr, err := netip.ParseAddr(n.string("0.0.0.0"))
	if err != nil || addr.Zone() != "" {
		n.fail("is %s; write an IP address, such as 192.0.2.1", n.shown())
		return netip.IPv4Unspecified()
	}
	return addr
}

func (n node) time() time.Time {
	if !n.is(kindText) {
		return time.Time{}
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05Z0700"} {
		if t, err := time.Parse(layout, strings.Replace(n.text, " ", "T", 1)); err == nil {
			return t
		}
	}
	n.fail("is %s; write a time with its zone, such as 2026-01-02T03:04:05Z", n.shown())
	return time.Time{}
}

// choice returns the index of a name, in either case and with _ for a space, or -1.
func (n node) choice(names []string) int {
	if !n.is(kindText) {
		return -1
	}
	i := slices.IndexFunc(names, func(name string) bool { return name != "" && sameName(name, n.text) })
	if i < 0 {
		n.fail("cannot be %s; %s", n.shown(), n.rec.suggestion(n.text, names))
	}
	return i
}

func sameName(a, b string) bool {
	return strings.EqualFold(strings.ReplaceAll(a, "_", " "), strings.ReplaceAll(b, "_", " "))
}

func (n node) list(most int) []node {
	if !n.is(kindList) {
		return nil
	}
	if len(n.items) > most {
		n.fail("has %d items, and at most %d fit", len(n.items), most)
		return nil
	}
	list := make([]node, len(n.items))
	for i, item := range n.items {
		list[i] = node{item, n.path + "[" + strconv.Itoa(i) + "]", item.line, n.rec}
	}
	return list
}

// An object remembers which keys were asked for, as any other is a mistake.
type object struct {
	node
	asked []string
}

func (n node) object() *object {
	if !n.is(kindObject) {
		n.value = nil
	}
	return &object{node: n}
}

func (o *object) key(name string) node {
	o.asked = append(o.asked, name)
	return o.peek(name)
}

// peek is key, without making the name one that the object may have.
func (o *object) peek(name string) node {
	n := node{path: strings.TrimPrefix(o.path+"."+name, "."), line: o.line, rec: o.rec}
	if o.given() {
		if n.value = o.member(name); n.given() {
			n.line = n.value.line
		}
	}
	return n
}

// done refuses the keys that nobody asked for. What says what the object is.
func (o *object) done(what string) {
	if !o.given() {
		return
	}
	for _, name := range o.names {
		if n := o.peek(name); n.given() && !slices.Contains(o.asked, name) {
			n.path = shorten(n.path)
			n.fail("%s has no such key; %s", what, o.rec.suggestion(name, o.asked))
		}
	}
}

func (b *builder) suggestion(name string, choices []string) string {
	var distinct []string
	for _, choice := range choices {
		if choice != "" && !strings.HasPrefix(choice, "bit_") && !slices.Contains(distinct, choice) {
			distinct = append(distinct, choice)
		}
	}
	if len(distinct) == 0 {
		return "remove it"
	}
	if i := slices.IndexFunc(distinct, func(choice string) bool { return len(name) > 2 && strings.HasPrefix(choice, name) }); i >= 0 {
		return "did you mean " + distinct[i] + "?"
	}
	if b.Nearest != nil {
		if best, ok := b.Nearest(shorten(name), distinct); ok {
			return "did you mean " + best + "?"
		}
	}
	return "choose from " + strings.Join(distinct, ", ")
}

// fraction returns a number from 0 to 1.
func (n node) fraction() float64 {
	if !n.is(kindNumber) {
		return 0
	}
	f, err := strconv.ParseFloat(n.text, 64)
	if err != nil || f < 0 || f > 1 {
		n.fail("is %s; write a number from 0 to 1", n.shown())
		return 0
	}
	return f
}
