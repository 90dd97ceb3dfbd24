package bundlecheck

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/check/judge"
)

// maxEIDPart is the most that a scheme name or an SSP may have in versions 4 and 6.
const maxEIDPart = 1023

func quoteEID(e *bundle.EID) string { return judge.Quote(e.String()) }

// checkURI judges an ID of version 4 or 6.
func (v *review) checkURI(block int, role string, e *bundle.EID) {
	if e.Form != bundle.Text {
		return
	}
	if n := max(len(e.Scheme), len(e.SSP)); n > maxEIDPart {
		v.overlongEID(block, role, n)
		return
	}
	rule := v.either("bp4-eid-uri", "bp6-eid-uri")
	switch at := firstUnprintable(e.SSP); {
	case !v.fresh(rule):
	case !isSchemeName(e.Scheme):
		v.add(rule, block, fmt.Sprintf("whose %s has the scheme name %s", role, judge.Quote(e.Scheme)), "a letter, then letters, digits, plus signs, hyphens and full stops")
	case at >= 0:
		v.add(rule, block, fmt.Sprintf("whose %s, %s, has the byte 0x%02x", role, quoteEID(e), e.SSP[at]), "a URI, in which such a byte is percent-encoded")
	}
}

func (v *review) overlongEID(block int, role string, length int) {
	v.add(v.either("bp4-eid-length", "bp6-eid-length"), block, fmt.Sprintf("whose %s has a part of %d bytes", role, length),
		"at most 1023 in the scheme name and in the SSP")
}

// checkDTN judges an ID of version 7, if it is text (RFC 9171 §4.2.5.1.1).
func (v *review) checkDTN(block int, role string, e *bundle.EID) {
	if e.Form != bundle.Text {
		return
	}
	if string(e.SSP) == "none" {
		v.add(formDTN.rule, block, "whose "+role+" spells dtn:none as text", "the integer 0 after the scheme code")
	} else if flaw := flawOfDTN(e.SSP); flaw != "" && v.fresh("bp7-dtn-syntax") {
		v.add("bp7-dtn-syntax", block, fmt.Sprintf("whose %s, %s, %s", role, quoteEID(e), flaw), "the form dtn://node/ and then any printable ASCII")
	}
}

func flawOfDTN(ssp []byte) string {
	rest, rooted := bytes.CutPrefix(ssp, []byte("//"))
	node, _, delimited := bytes.Cut(rest, []byte("/"))
	switch {
	case !rooted:
		return "lacks the two slashes before a node name"
	case !delimited:
		return "lacks the slash after the node name"
	case firstUnprintable(rest) >= 0:
		return "has a space, a control character or a byte beyond ASCII"
	case !isRegName(node):
		return "has a character that a node name may not have"
	}
	return ""
}

// isGroup reports whether a version 7 ID is plainly not a singleton's.
func isGroup(e *bundle.EID) bool {
	rest, rooted := bytes.CutPrefix(e.SSP, []byte("//"))
	_, demux, _ := bytes.Cut(rest, []byte("/"))
	return e.Form == bundle.Text && rooted && len(demux) > 0 && demux[0] == '~'
}

func firstUnprintable(text []byte) int {
	for i, b := range text {
		if b <= ' ' || b > '~' {
			return i
		}
	}
	return -1
}

func isLetter(b byte) bool { return b|0x20 >= 'a' && b|0x20 <= 'z' }

func isLetterOrDigit(b byte) bool { return isLetter(b) || b >= '0' && b <= '9' }

// isSchemeName applies RFC 3986 §3.1.
func isSchemeName(name []byte) bool {
	for _, b := range name {
		if !isLetterOrDigit(b) && b != '+' && b != '-' && b != '.' {
			return false
		}
	}
	return len(name) > 0 && isLetter(name[0])
}

// isRegName applies RFC 3986 §3.2.2.
func isRegName(name []byte) bool {
	isHex := func(i int) bool { return i < len(name) && strings.IndexByte("0123456789abcdefABCDEF", name[i]) >= 0 }
	for i, b := range name {
		escape := b == '%' && isHex(i+1) && isHex(i+2)
		if !isLetterOrDigit(b) && !escape && strings.IndexByte("-._~!$&'()*+,;=", b) < 0 {
			return false
		}
	}
	return true
}
