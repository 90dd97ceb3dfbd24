package tcpclcheck

import (
	"slices"
	"sort"
)

const maxRuns = 1024

// An idSet holds transfer IDs as runs, so that a sender that counts needs one.
type idSet struct {
	runs []run // in ascending order
	full bool  // an ID has been left out
}

type run struct{ first, last uint64 }

// after returns the index of the first run that does not end before id.
func (s *idSet) after(id uint64) int {
	return sort.Search(len(s.runs), func(i int) bool { return s.runs[i].last >= id })
}

func (s *idSet) has(id uint64) bool {
	i := s.after(id)
	return i < len(s.runs) && s.runs[i].first <= id
}

func (s *idSet) add(id uint64) {
	switch i := s.after(id); {
	case i < len(s.runs) && s.runs[i].first <= id:
	case i > 0 && s.runs[i-1].last == id-1:
		s.runs[i-1].last = id
	case i < len(s.runs) && s.runs[i].first == id+1:
		s.runs[i].first = id
	case len(s.runs) < maxRuns:
		s.runs = slices.Insert(s.runs, i, run{id, id})
	default:
		s.full = true
	}
}
