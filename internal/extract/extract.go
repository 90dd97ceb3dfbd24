// Package extract writes the payloads of bundles, or the bundles themselves, into
// a folder. Bytes go to disk as they come, and only their places stay in memory.
//
// A file grows under a name that ends in .partial, and gets its own name only once
// all of it is written.
package extract

import (
	"container/list"
	"fmt"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/adu"
)

// DefaultLimit is the usual Options.Limit.
const DefaultLimit = 64 << 20

// Options are the settings of an Extractor.
type Options struct {
	// Bundles asks for each bundle as it was sent, in place of payloads.
	Bundles bool
	// Limit is about the most bytes that are held to remember bundles. Past it, the
	// longest idle are written as they stand, and forgotten.
	Limit int
	// Wanted, unless nil, chooses bundles by their endpoints.
	Wanted func(source, destination string) bool

	// OnFile hears of each file, once nothing can change its name.
	OnFile func(*File)
	// OnLimit is called the first time that Limit is passed, and OnScatter the first
	// time that it leaves no room to note the gaps of a transfer, whose rest is left out.
	OnLimit, OnScatter func()
}

// A File is one that was written. Its endpoint IDs are text from the wire.
type File struct {
	Name   string // within the folder
	Size   uint64
	SHA256 [32]byte

	adu.ID      // zero for a bundle whose primary block cannot be read
	Anonymous   bool
	Destination string
	Admin       bool   // the payload is an administrative record
	Frame       uint64 // at which its first transfer was complete
	Reassembled bool   // no one transfer had all of it

	// Length is that of the whole, if HasLength. A bundle that was cut has none.
	Length    uint64
	HasLength bool

	// These four show in the Name.
	Incomplete bool
	Packed     bool // the Holes are left out, as zeros for them would dwarf the rest
	BadCRC     bool
	Conflict   bool // its parts disagree, with each other or with their total length

	Holes    []adu.Range // zeros in the file, which leaves out one at its end
	Disputed []adu.Range // where parts disagree

	Malformed bool // some bundle that it came from was
	Doubtful  bool // every record that it came from was
	Existing  bool // the folder already had this content under this name
	Displaced bool // something else had its usual name
}

// An Extractor takes the records and the spills of a dissector. After an error it
// writes no more.
type Extractor struct {
	// Skipped counts the bundles that gave no file, for want of a primary block or a payload block.
	Skipped int

	options Options
	folder  *folder
	err     error

	subjects  map[key]*subject
	idle      list.List // of *subject, the longest idle first
	held      int
	begun     uint64
	anonymous uint64
	spools    map[stream]*spool

	afterEnd bool // the last record was a segment that ended its transfer
	cursor   wire.Cursor
	scratch  bundle.Bundle
	buffers  [2][]byte
}

// New returns an extractor that writes into a folder, which it makes if need be.
func New(path string, options Options) (*Extractor, error) {
	f, err := openFolder(path)
	if err != nil {
		return nil, err
	}
	return &Extractor{
		options: options, folder: f, subjects: map[key]*subject{}, spools: map[stream]*spool{},
		buffers: [2][]byte{make([]byte, bufferSize), make([]byte, bufferSize)},
	}, nil
}

// Record takes a record.
func (x *Extractor) Record(r *dissect.Record) error {
	from := stream{r.Connection, r.Side}
	switch m := r.TCPCL; {
	case m != nil:
		x.afterEnd = m.Type == tcpcl.Segment && m.Has(tcpcl.End) && uint64(r.Body.Len()) == m.Length
	case r.Bundle != nil && x.err == nil && x.spools[from] == nil:
		x.err = x.takeRecord(r, from)
		fallthrough
	default:
		x.afterEnd = false
	}
	return x.err
}

// Spill takes what dissect.Options.OnSpill gets.
func (x *Extractor) Spill(s dissect.Spill) error {
	if x.err == nil {
		x.err = x.spill(s)
	}
	return x.err
}

// Close writes what is incomplete or was waiting for better copies. It leaves no
// partial file: after an error, it removes them instead.
func (x *Extractor) Close() error {
	for _, from := range x.openSpools() {
		if x.err == nil {
			x.err = x.spill(x.spools[from].cutOff(from))
		}
	}
	for _, s := range x.inOrder() {
		if x.err == nil {
			x.err = x.retire(s)
		}
		for _, d := range s.drafts {
			x.list(d)
		}
	}
	if unfinished := x.folder.close(); x.err != nil && unfinished > 0 {
		return fmt.Errorf("%w; the unfinished files were removed", x.err)
	}
	return x.err
}

// once calls a function of the options, unless it has been called before.
func once(f *func()) {
	if call := *f; call != nil {
		*f = nil
		call()
	}
}
