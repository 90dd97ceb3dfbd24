package input

import (
	"errors"
	"os"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/capture"
)

// Files returns the captures that paths name, for a command that runs over each on its own.
func (f *Flags) Files(paths []string) (files []string, err error) {
	switch {
	case f.iface != "" || len(paths) == 0:
		return nil, errors.New("name the capture files")
	case f.write != "":
		return nil, errors.New("-w saves one merged capture, so leave it out")
	}
	return expandAll(paths)
}

// Contradictory reports whether paths are several files that cannot be one capture, as they
// have different traffic between the same ports at the same time. It reads them ahead of
// Run, and so says no for pipes, for a part of the input, and for whatever Run will refuse.
func (f *Flags) Contradictory(paths []string) bool {
	files, err := f.Files(paths)
	if err != nil || len(files) < 2 || f.count > 0 || slices.ContainsFunc(files, isStream) || !overlap(files) {
		return false
	}
	options, err := f.options()
	if err != nil {
		return false
	}
	conflict := false
	options.OnEvent = func(e *dissect.Event) { conflict = conflict || e.Kind == dissect.Conflict }
	d := dissect.New(options, func(*dissect.Record) {})
	scan(files, func(p *capture.Packet) bool { d.Packet(p); return !conflict })
	d.Flush()
	return conflict
}

func isStream(path string) bool {
	info, err := os.Stat(path)
	return path == "-" || err != nil || !info.Mode().IsRegular()
}

// overlap reports whether a file begins before another has ended, which rotated ones do not.
func overlap(files []string) bool {
	type span struct{ first, last time.Time }
	var spans []span
	for _, file := range files {
		n := len(spans)
		scan([]string{file}, func(p *capture.Packet) bool {
			if len(spans) == n {
				spans = append(spans, span{first: p.Time})
			}
			spans[n].last = p.Time
			return true
		})
	}
	slices.SortFunc(spans, func(a, b span) int { return a.first.Compare(b.first) })
	for i := 1; i < len(spans); i++ {
		if spans[i].first.Before(spans[i-1].last) || spans[i].first.Equal(spans[i-1].first) {
			return true
		}
	}
	return false
}

// scan gives the merged packets of files to a function until it returns false. It leaves it to Run to report errors.
func scan(files []string, take func(*capture.Packet) bool) {
	source, err := capture.Open(files...)
	if err != nil {
		return
	}
	defer source.Close()
	for {
		p, err := source.Next()
		if _, damaged := errors.AsType[*capture.DamageError](err); !damaged && (err != nil || !take(p)) {
			return
		}
	}
}
