package extract

import (
	"cmp"
	"container/list"
	"errors"
	"io/fs"
	"maps"
	"slices"
	"unsafe"

	"github.com/dtnscope/dtnscope/internal/adu"
)

const (
	// maxDrafts bounds the contents under one identity that each piece is compared with.
	maxDrafts = 8

	subjectCost = int(unsafe.Sizeof(subject{})+2*unsafe.Sizeof(key{})) + 64
	draftCost   = int(unsafe.Sizeof(draft{})+unsafe.Sizeof(file{})) + 128 // with its name
)

// A key is what pieces must have in common to go into one file.
type key struct {
	adu.ID
	destination string
	anonymous   uint64 // counts the bundles that have no identity
	// With Options.Bundles, each fragment stands alone.
	fragment bool
	offset   uint64
}

// A subject is all that has come under one key.
type subject struct {
	key
	drafts []*draft // more than one only if pieces disagree
	number uint64
	place  *list.Element
	cost   int
}

// A draft is pieces that agree with each other.
type draft struct {
	store
	File
	from     sender // of the last piece that added to it
	entire   bool   // one bundle had all of it, so no other can call it into question
	emptyBad bool   // it has no bytes to bear the mark of its wrong CRC
	named    bool
	listed   bool
}

func (x *Extractor) find(k key) *subject {
	s := x.subjects[k]
	if s == nil {
		x.begun++
		s = &subject{key: k, number: x.begun}
		s.place, x.subjects[k] = x.idle.PushBack(s), s
	}
	x.idle.MoveToBack(s.place)
	return s
}

func (x *Extractor) inOrder() []*subject {
	return slices.SortedFunc(maps.Values(x.subjects), func(a, b *subject) int { return cmp.Compare(a.number, b.number) })
}

func (x *Extractor) add(k key, about *File, p *piece) error {
	s := x.find(k)
	if err := x.place(s, about, p); err != nil {
		return err
	}
	if k.anonymous != 0 {
		return x.retire(s)
	}
	x.held -= s.cost
	s.cost = subjectCost + len(k.Source) + len(k.destination)
	for _, d := range s.drafts {
		s.cost += draftCost + (d.runs+len(d.Disputed))*extentCost
	}
	x.held += s.cost
	return x.makeRoom()
}

func (x *Extractor) makeRoom() error {
	for x.held > x.options.Limit && x.idle.Len() > 0 {
		once(&x.options.OnLimit)
		if err := x.retire(x.idle.Front().Value.(*subject)); err != nil {
			return err
		}
	}
	return nil
}

// A clash is a draft that a piece disagrees with.
type clash struct {
	*draft
	disputed adu.Range
	blamed   bool // no wrong CRC explains it
}

// match returns the draft that a piece belongs in, if any, and those that it disagrees with.
func (x *Extractor) match(s *subject, p *piece) (best *draft, clashes []clash, err error) {
	bestRank, size := 0, p.count(adu.Range{End: p.end()})
	for _, d := range slices.Clone(s.drafts) {
		if d.HasLength && p.hasLength && d.Length != p.length || !d.HasLength && p.hasLength && d.end() > p.length ||
			d.HasLength && !p.hasLength && p.end() > d.Length {
			clashes = append(clashes, clash{draft: d, blamed: !p.bad && !d.hasBadCRC()})
			continue
		}
		diff, err := compare(&d.content, &p.content, x.buffers)
		if errors.Is(err, errGone) && d.named { // whoever watches the folder has taken it
			x.dismiss(s, d)
			continue
		} else if err != nil {
			return nil, nil, err
		}
		rank := 0
		switch adds := diff.shared < size; {
		case diff.found:
			clashes = append(clashes, clash{d, diff.disputed, diff.disputed.Len() > 0})
		case adds && d.named: // the piece goes beyond its own total length
		case adds && d.from == p.from:
			rank = 3 // of two contents, a sender most likely goes on with its own
		case adds:
			rank = 1
		default:
			rank = 2
		}
		if rank > bestRank {
			best, bestRank = d, rank
		}
	}
	return best, clashes, nil
}

// place puts a piece into the draft that it agrees with, or else into a new one.
func (x *Extractor) place(s *subject, about *File, p *piece) error {
	d, clashes, err := x.match(s, p)
	if err != nil {
		return err
	}
	if d == nil {
		d = &draft{File: *about, emptyBad: p.bad}
		if err := d.start(x.folder); err != nil {
			return err
		}
		s.drafts = append(s.drafts, d)
	}
	if beyond := (adu.Range{Start: p.length, End: p.end()}); p.hasLength && beyond.End > beyond.Start {
		beyond.Start = max(beyond.Start, p.chunks[0][0].Start)
		clashes = append(clashes, clash{d, beyond, true})
	}
	for _, c := range clashes {
		if !c.blamed || x.options.Bundles {
			continue
		}
		if err := cmp.Or(x.dispute(c.draft, c.disputed), x.dispute(d, c.disputed)); err != nil {
			return err
		}
	}
	if err := x.absorb(d, about, p); err != nil {
		return err
	}
	if !d.named && d.complete() && !d.Conflict && !d.hasBadCRC() {
		if err := x.name(s, d); err != nil {
			return err
		}
	}
	if d.entire {
		x.list(d)
	}
	if len(s.drafts) > maxDrafts {
		return x.finish(s, s.drafts[0])
	}
	return nil
}

func (x *Extractor) absorb(d *draft, about *File, p *piece) error {
	if d.named && d.entire {
		return nil
	}
	d.Malformed, d.Doubtful, d.emptyBad = d.Malformed || about.Malformed, d.Doubtful && about.Doubtful, d.emptyBad && p.bad
	if p.hasLength {
		d.Length, d.HasLength = p.length, true
	}
	if p.entire && !p.bad && d.end() <= p.length {
		d.entire, d.Conflict, d.Disputed = true, false, nil
	}
	before := d.stored
	if d.suspect > 0 && !p.bad {
		for e := range p.all() {
			d.vouch(e.Range)
		}
	}
	err := d.fill(&p.content, x.buffers[0])
	if d.stored > before {
		d.from, d.Reassembled = p.from, before > 0
	}
	d.Reassembled = d.Reassembled && !p.entire
	return err
}

func (d *draft) complete() bool { return d.HasLength && d.stored == d.Length && d.end() == d.Length }

func (d *draft) hasBadCRC() bool { return d.suspect > 0 || d.stored == 0 && d.emptyBad }

// dispute marks a draft, and takes back the name under which it looks sound.
func (x *Extractor) dispute(d *draft, where adu.Range) error {
	if d.entire {
		return nil
	}
	if d.named {
		if err := x.withdraw(d); errors.Is(err, errGone) || errors.Is(err, fs.ErrNotExist) {
			return nil
		} else if err != nil {
			return err
		}
		d.named, d.Existing = false, false
	}
	if len(d.Disputed) == cap(d.Disputed) {
		// Repeats fold, and the room that is left spreads the cost of that.
		d.Disputed = adu.Union(d.Disputed)
		d.Disputed = slices.Grow(d.Disputed, len(d.Disputed))
	}
	d.Conflict, d.Disputed = true, append(d.Disputed, where)
	return nil
}

func (x *Extractor) withdraw(d *draft) error {
	if d.Existing {
		return x.arrange(d) // the file is not ours to change
	}
	return d.file.withdraw()
}

// retire writes out and forgets a subject.
func (x *Extractor) retire(s *subject) error {
	if !x.options.Bundles && len(s.drafts) > 1 {
		if err := x.lend(s); err != nil {
			return err
		}
	}
	for len(s.drafts) > 0 {
		if err := x.finish(s, s.drafts[0]); err != nil {
			return err
		}
	}
	x.idle.Remove(s.place)
	delete(x.subjects, s.key)
	x.held -= s.cost
	return nil
}

// lend fills the holes of each draft from the fragments in the others, so that two
// fragments that disagree give the payload as each of them would have it.
func (x *Extractor) lend(s *subject) error {
	for _, d := range s.drafts {
		for _, other := range s.drafts {
			if d == other || d.complete() || other.entire || d.Length != other.Length {
				continue
			}
			before := d.stored
			if err := d.fill(&other.content, x.buffers[0]); err != nil && (!other.named || !errors.Is(err, errGone)) {
				return err
			}
			if d.stored > before {
				d.Reassembled, d.Conflict, d.Disputed = true, d.Conflict || other.Conflict, append(d.Disputed, other.Disputed...)
			}
		}
	}
	return nil
}

func (x *Extractor) finish(s *subject, d *draft) error {
	if !d.named {
		if err := x.name(s, d); err != nil {
			return err
		}
	}
	x.dismiss(s, d)
	return nil
}

func (x *Extractor) dismiss(s *subject, d *draft) {
	x.list(d)
	d.file.release()
	s.drafts = slices.DeleteFunc(s.drafts, func(other *draft) bool { return other == d })
}

func (x *Extractor) list(d *draft) {
	if d.named && !d.listed {
		d.listed = true
		f := d.File
		x.options.OnFile(&f)
	}
}
