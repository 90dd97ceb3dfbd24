package extract

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"
)

const (
	// maxOpen bounds the open files. The others are opened again when they are needed.
	maxOpen    = 32
	bufferSize = 256 << 10
)

// A folder is the only way to the disk. Its root keeps every name, and every
// symbolic link, from leading out of it.
type folder struct {
	root    *os.Root
	run     string // keeps the partial files of two runs apart
	made    uint64
	partial map[*file]bool
	open    []*file // the longest unused first

	// Writes that follow on from each other are gathered.
	pending   []byte
	pendingTo *file
	pendingAt int64
}

// A file need not be open.
type file struct {
	folder *folder
	name   string
	handle *os.File
}

func openFolder(path string) (*folder, error) {
	if err := os.MkdirAll(path, 0o777); err != nil {
		return nil, fmt.Errorf("cannot make the folder %s: %w", path, cause(err))
	}
	root, err := os.OpenRoot(path)
	if err != nil {
		return nil, fmt.Errorf("cannot open the folder %s: %w", path, cause(err))
	}
	return &folder{root: root, run: strings.ToLower(rand.Text()[:8]), partial: map[*file]bool{}}, nil
}

// cause strips an error of the name of a partial file, which will be gone.
func cause(err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		return e.Err
	}
	if e, ok := errors.AsType[*os.LinkError](err); ok {
		return e.Err
	}
	return err
}

func (d *folder) failed(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("cannot write to %s: %w", d.root.Name(), cause(err))
}

func (d *folder) partialName() string {
	d.made++
	return fmt.Sprintf("dtnscope-%s-%d.partial", d.run, d.made)
}

// create makes an empty partial file.
func (d *folder) create() (*file, error) {
	f := &file{folder: d, name: d.partialName()}
	if err := f.use(os.O_RDWR | os.O_CREATE | os.O_EXCL); err != nil {
		return nil, err
	}
	d.partial[f] = true
	return f, nil
}

// use opens a file, unless it is open.
func (f *file) use(flag int) (err error) {
	d := f.folder
	if f.handle != nil {
		d.forget(f)
	} else {
		if len(d.open) == maxOpen {
			if err := d.open[0].shut(); err != nil {
				return err
			}
		}
		if f.handle, err = d.root.OpenFile(f.name, flag, 0o666); err != nil {
			return d.failed(err)
		}
	}
	d.open = append(d.open, f)
	return nil
}

func (d *folder) forget(f *file) {
	d.open = slices.DeleteFunc(d.open, func(other *file) bool { return other == f })
}

// shut closes a file. Some file systems tell only then that the disk is full.
func (f *file) shut() error {
	if f.handle == nil {
		return nil
	}
	d := f.folder
	var err error
	if d.pendingTo == f {
		err = d.flush()
	}
	closeErr := f.handle.Close()
	f.handle = nil
	if d.forget(f); err != nil {
		return err
	}
	return d.failed(closeErr)
}

// flush writes what is gathered, whose file is always open.
func (d *folder) flush() error {
	f, data := d.pendingTo, d.pending
	if d.pendingTo, d.pending = nil, data[:0]; f == nil {
		return nil
	}
	_, err := f.handle.WriteAt(data, d.pendingAt)
	return d.failed(err)
}

func (f *file) write(data []byte, at int64) error {
	d := f.folder
	if d.pendingTo != f || d.pendingAt+int64(len(d.pending)) != at || len(d.pending)+len(data) > bufferSize {
		if err := d.flush(); err != nil {
			return err
		}
		if err := f.use(os.O_RDWR); err != nil {
			return err
		}
		if len(data) >= bufferSize {
			_, err := f.handle.WriteAt(data, at)
			return d.failed(err)
		}
		d.pendingTo, d.pendingAt = f, at
	}
	d.pending = append(d.pending, data...)
	return nil
}

// errGone says that a finished file has been removed or cut by someone else.
var errGone = errors.New("a file was removed or changed while it was still needed")

// ReadAt implements io.ReaderAt.
func (f *file) ReadAt(p []byte, at int64) (n int, err error) {
	d, flag := f.folder, os.O_RDONLY
	if err := d.flush(); err != nil {
		return 0, err
	}
	if d.partial[f] {
		flag = os.O_RDWR
	}
	if err = f.use(flag); err == nil {
		n, err = f.handle.ReadAt(p, at)
	}
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, io.EOF) {
		return n, fmt.Errorf("%s: %w", f.name, errGone)
	}
	return n, err
}

// rename gives a file a name that nothing has. It returns fs.ErrExist otherwise.
func (f *file) rename(name string) error {
	d := f.folder
	if err := f.shut(); err != nil {
		return err
	}
	// Unlike renaming, linking refuses a name that is taken, even by a dangling link.
	err := d.root.Link(f.name, name)
	switch {
	case err == nil:
		err = d.root.Remove(f.name)
	case errors.Is(err, fs.ErrExist):
		return fs.ErrExist
	default: // FAT and others have no links
		if _, err = d.root.Lstat(name); err == nil {
			return fs.ErrExist
		}
		err = d.root.Rename(f.name, name)
	}
	if err != nil {
		return d.failed(err)
	}
	f.name = name
	delete(d.partial, f)
	return nil
}

// withdraw makes a finished file partial again.
func (f *file) withdraw() error {
	err := f.rename(f.folder.partialName())
	if err == nil {
		f.folder.partial[f] = true
	}
	return err
}

// release closes a file, and removes it if it is partial.
func (f *file) release() {
	d := f.folder
	if d.pendingTo == f {
		d.pendingTo, d.pending = nil, d.pending[:0]
	}
	_ = f.shut() // nothing that it holds is wanted, or else it was only read
	if d.partial[f] {
		_ = d.root.Remove(f.name) // if it stays, its name says what it is
		delete(d.partial, f)
	}
}

// close removes the partial files, and returns their number.
func (d *folder) close() int {
	n := len(d.partial)
	for f := range d.partial {
		f.release()
	}
	for len(d.open) > 0 {
		d.open[0].release()
	}
	_ = d.root.Close() // it holds no data
	return n
}
