package capture

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"time"
)

// An Input is one of the captures that Merge reads.
type Input struct {
	Name string
	Open func() (io.ReadCloser, error)
	// Reopen says that Open may be called twice. Such an input holds no
	// descriptor or buffer until its first packet is due, so thousands of
	// rotated files can be merged.
	Reopen bool
}

// File returns the Input for a path.
func File(path string) Input {
	info, err := os.Stat(path)
	return Input{
		Name:   path,
		Reopen: err == nil && info.Mode().IsRegular(),
		Open: func() (io.ReadCloser, error) {
			if err == nil && info.IsDir() {
				return nil, errors.New("is a directory; name the captures in it")
			}
			return os.Open(path)
		},
	}
}

// Files reads several captures as one, in order of time. Each keeps its own
// order, and where times are equal the one named first goes first.
type Files struct {
	queue   []*file // in the order in which they are due
	started bool    // the head of the queue holds the packet that was last returned
}

// Open opens capture files by path.
func Open(paths ...string) (*Files, error) {
	inputs := make([]Input, len(paths))
	for i, path := range paths {
		inputs[i] = File(path)
	}
	return Merge(inputs...)
}

// Merge opens captures. It fails, before any packet is returned, if one cannot
// be opened or is not a capture.
func Merge(inputs ...Input) (*Files, error) {
	files := &Files{}
	for i, in := range inputs {
		f := &file{Input: in, rank: i}
		if err := f.open(); err != nil {
			files.Close()
			return nil, err
		}
		if in.Reopen && len(inputs) > 1 {
			f.close()
		}
		files.queue = append(files.queue, f)
	}
	slices.SortFunc(files.queue, compareFiles)
	return files, nil
}

// Next implements Source. Damage ends only the file that has it.
func (s *Files) Next() (*Packet, error) {
	if s.started {
		s.started = false
		s.queue[0].read()
		for q := s.queue; len(q) > 1 && compareFiles(q[0], q[1]) > 0; q = q[1:] {
			q[0], q[1] = q[1], q[0]
		}
	}
	for len(s.queue) > 0 {
		f := s.queue[0]
		if f.reader == nil {
			if err := f.open(); err != nil {
				return nil, err
			}
		}
		if f.err == nil {
			s.started = true
			return f.packet, nil
		}
		f.close()
		s.queue = s.queue[1:]
		if !errors.Is(f.err, io.EOF) {
			return nil, f.named(f.err)
		}
	}
	return nil, io.EOF
}

// Close closes the files that are still open.
func (s *Files) Close() {
	for _, f := range s.queue {
		f.close()
	}
	s.queue, s.started = nil, false
}

type file struct {
	Input
	rank   int
	closer io.Closer
	reader *Reader

	// What the file gives next, and when: a packet or else an error.
	packet *Packet
	err    error
	due    time.Time
}

func (f *file) open() error {
	r, err := f.Open()
	if err != nil {
		return f.named(err)
	}
	f.closer = r
	if f.reader, err = NewReader(r); err != nil {
		f.close()
		return f.named(err)
	}
	f.read()
	return nil
}

func (f *file) read() {
	if f.packet, f.err = f.reader.Next(); f.err == nil {
		f.due = f.packet.Time
	}
}

func (f *file) close() {
	if f.reader != nil {
		f.reader.Close()
	}
	if f.closer != nil {
		_ = f.closer.Close() // it was only read
	}
	f.reader, f.closer, f.packet = nil, nil, nil
}

func (f *file) named(err error) error {
	var damage *DamageError
	if errors.As(err, &damage) {
		damage.Name = f.Name
		return damage
	}
	var path *fs.PathError
	if errors.As(err, &path) {
		err = path.Err
	}
	return fmt.Errorf("%s: %w", f.Name, err)
}

func compareFiles(a, b *file) int { return cmp.Or(a.due.Compare(b.due), cmp.Compare(a.rank, b.rank)) }
