// Package summary describes a record in one line.
package summary

import (
	"strconv"
	"strings"

	"github.com/dtnscope/dtnscope/dissect"
)

// maxListed is how many entries of a list a line shows.
const maxListed = 4

// Append appends the description. It quotes text from the wire unescaped.
func Append(dst []byte, r *dissect.Record) []byte {
	l := line{buf: dst, start: len(dst)}
	switch r.Proto {
	case dissect.TCPCL:
		l.tcpcl(r)
	case dissect.Bundle:
		l.bundle(r.Bundle)
	case dissect.PRoPHET:
		l.prophet(r)
	case dissect.TBRPF:
		l.tbrpf(r)
	}
	return l.buf
}

// AppendError appends a record's error, which may be several, as one line.
func AppendError(dst []byte, err error) []byte {
	return append(dst, strings.ReplaceAll(err.Error(), "\n", "; ")...)
}

// A line is a run of words.
type line struct {
	buf   []byte
	start int
}

// word starts a word.
func (l *line) word(s string) *line {
	if len(l.buf) > l.start {
		l.buf = append(l.buf, ' ')
	}
	return l.text(s)
}

func (l *line) text(s string) *line {
	l.buf = append(l.buf, s...)
	return l
}

func (l *line) bytes(b []byte) *line {
	l.buf = append(l.buf, b...)
	return l
}

func (l *line) number(n uint64) *line {
	l.buf = strconv.AppendUint(l.buf, n, 10)
	return l
}

// flags adds names in brackets, if there are any.
func (l *line) flags(names []string) {
	if len(names) > 0 {
		l.word("[").text(strings.Join(names, ",")).text("]")
	}
}

// list adds the first few of n entries, each through add.
func (l *line) list(name string, n int, add func(i int)) {
	l.word(name).text("=")
	if n == 0 {
		l.text("none")
	}
	for i := range min(n, maxListed) {
		if i > 0 {
			l.text(",")
		}
		add(i)
	}
	if n > maxListed {
		l.text(",+").number(uint64(n - maxListed))
	}
}

// broken reports whether a record may have members that were never read.
func broken(r *dissect.Record) bool { return r.Err != nil || r.Incomplete }
