package hopcheck

// maxForgotten is how many of the bundles that were dropped last are known for certain.
const maxForgotten = 1 << 16

// forgotten is the identities of bundles that were dropped, and so tells when
// forgetting has cost something. The older of its tables goes when the newer is full.
type forgotten struct {
	newer, older marks
	count        int // in newer
}

// marks is a hash table, at most half full, of half of each identity. The other half chooses the slot.
type marks []uint32

// find returns the slot that has the mark of an identity, or the free one where it belongs.
func (m marks) find(id digest) (slot *uint32, mark uint32) {
	mark = uint32(id>>32) | 1 // as 0 is a free slot
	i := int(id % digest(len(m)))
	for m[i] != 0 && m[i] != mark {
		i = (i + 1) % len(m)
	}
	return &m[i], mark
}

func (m marks) has(id digest) bool {
	if m == nil {
		return false
	}
	slot, mark := m.find(id)
	return *slot == mark
}

func (f *forgotten) add(id digest) {
	if f.newer == nil {
		f.newer, f.older = make(marks, 2*maxForgotten), make(marks, 2*maxForgotten)
	}
	if f.count == maxForgotten {
		clear(f.older)
		f.newer, f.older, f.count = f.older, f.newer, 0
	}
	slot, mark := f.newer.find(id)
	*slot = mark
	f.count++
}

func (f *forgotten) has(id digest) bool { return f.newer.has(id) || f.older.has(id) }
