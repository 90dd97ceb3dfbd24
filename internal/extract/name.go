package extract

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"

	"github.com/dtnscope/dtnscope/internal/adu"
)

const (
	// maxSource keeps a name under the 255 bytes of most file systems, whatever else it holds.
	maxSource = 64
	// A file is packed if its holes would take more zeros than both of these allow.
	maxZeros        = 4 << 20
	maxZerosPerByte = 16
)

// name gives a draft its place in the folder, under a name that says what is wrong with it.
func (x *Extractor) name(s *subject, d *draft) error {
	have := make([]adu.Range, 0, d.runs)
	for e := range d.all() {
		have = append(have, e.Range)
	}
	if d.Disputed = adu.Union(d.Disputed); d.HasLength {
		d.Holes = adu.Holes(adu.Union(have), d.Length)
	} else {
		d.Holes = adu.Holes(adu.Union(have), d.end())
	}
	d.Incomplete, d.BadCRC = len(d.Holes) > 0 || !d.HasLength, d.hasBadCRC()
	d.Packed = d.end()-d.stored > max(maxZeros, maxZerosPerByte*d.stored)
	if d.Size = d.end(); d.Packed {
		d.Size = d.stored
	}
	if !d.inPlace() {
		if err := x.arrange(d); err != nil {
			return err
		}
	}
	var err error
	if d.SHA256, err = x.hash(d.file, d.Size); err != nil {
		return err
	}

	stem, ending := s.stem(), d.ending(x.options.Bundles)
	d.Name, d.Existing, d.Displaced = stem+ending, false, false
	for attempt := 1; ; attempt++ {
		if err := d.file.rename(d.Name); !errors.Is(err, fs.ErrExist) {
			d.named = err == nil
			return err
		}
		if f := x.twin(d); f != nil {
			d.file.release()
			d.file, d.source, d.named, d.Existing = f, f, true, true
			return nil
		}
		d.Name, d.Displaced = displaced(stem, ending, d.SHA256, attempt), true
	}
}

// displaced returns a name from the content, which finds a free place at once, and the same place in each run.
func displaced(stem, ending string, sum [sha256.Size]byte, attempt int) string {
	if attempt > 1 {
		return fmt.Sprintf("%s+%x-%d%s", stem, sum[:6], attempt, ending)
	}
	return fmt.Sprintf("%s+%x%s", stem, sum[:6], ending)
}

// arrange copies a draft into a file that has its bytes in order.
func (x *Extractor) arrange(d *draft) error {
	f, err := x.folder.create()
	if err != nil {
		return err
	}
	at := int64(0)
	for e := range d.all() {
		if !d.Packed {
			at = int64(e.Start)
		}
		if err := d.each(*e, x.buffers[0], func(chunk []byte, done uint64) error { return f.write(chunk, at+int64(done)) }); err != nil {
			return err
		}
		e.at, at = at, at+int64(e.Len())
	}
	d.file.release()
	d.file, d.source = f, f
	return nil
}

func (x *Extractor) hash(f *file, size uint64) (sum [sha256.Size]byte, err error) {
	h := sha256.New()
	_, err = io.CopyBuffer(h, io.NewSectionReader(f, 0, int64(size)), x.buffers[0])
	h.Sum(sum[:0])
	return sum, err
}

// twin returns the file that has a draft's name, if it has its content too.
func (x *Extractor) twin(d *draft) *file {
	info, err := x.folder.root.Lstat(d.Name)
	if err != nil || !info.Mode().IsRegular() || uint64(info.Size()) != d.Size {
		return nil
	}
	f := &file{folder: x.folder, name: d.Name}
	if sum, err := x.hash(f, d.Size); err != nil || sum != d.SHA256 {
		f.release()
		return nil
	}
	return f
}

// stem returns the start of a name. It begins with a letter and is no device of
// Windows, and has only characters that every file system takes and keeps apart.
func (k *key) stem() string {
	stem := fmt.Sprintf("v%d_%s_%d.%d", k.Version, safe(k.Source), k.Created.Time, k.Created.Sequence)
	switch {
	case k.Source == "":
		stem = fmt.Sprintf("unreadable-%d", k.anonymous)
	case k.anonymous != 0:
		stem = fmt.Sprintf("v%d_anonymous-%d_%d.%d", k.Version, k.anonymous, k.Created.Time, k.Created.Sequence)
	}
	if k.fragment {
		stem += fmt.Sprintf("_from-%d", k.offset)
	}
	return stem
}

// safe spells an endpoint ID for a name. Where that loses anything, it adds a hash.
func safe(uri string) string {
	var name []byte
	rest, exact := uri, false
	for _, prefix := range []string{"dtn://", "ipn:"} {
		if after, ok := strings.CutPrefix(uri, prefix); ok {
			name, rest, exact = append([]byte(prefix[:3]), '_'), after, true
		}
	}
	for _, b := range []byte(rest) {
		switch {
		case b >= 'a' && b <= 'z' || b >= '0' && b <= '9' || b == '-' || b == '.' && !bytes.HasSuffix(name, []byte(".")):
		case b == '/':
			b = '_'
		case b >= 'A' && b <= 'Z':
			b, exact = b|0x20, false
		default:
			b, exact = '-', false
		}
		name = append(name, b)
	}
	if exact && len(name) <= maxSource {
		return string(name)
	}
	sum := sha256.Sum256([]byte(uri))
	return fmt.Sprintf("%s+%x", name[:min(len(name), maxSource)], sum[:6])
}

// ending puts the marks last, so that *.payload and *.bundle match only sound files.
func (f *File) ending(asSent bool) string {
	ending := ".payload"
	if asSent {
		ending = ".bundle"
	} else if f.Admin {
		ending = ".admin"
	}
	for _, mark := range f.Marks() {
		ending += "." + mark
	}
	return ending
}

// Marks returns the words for what is wrong with a file, with which its name ends.
func (f *File) Marks() (marks []string) {
	for i, set := range []bool{f.Incomplete, f.Packed, f.BadCRC, f.Conflict} {
		if set {
			marks = append(marks, [...]string{"incomplete", "packed", "bad-crc", "conflict"}[i])
		}
	}
	return marks
}
