package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

// Why OpenBolt may decline a file, which it then leaves as it was.
var (
	ErrInUse   = errors.New("another process is using the store")
	ErrForeign = errors.New("the file is not a dtnscope store")
	ErrNewer   = errors.New("the store needs a later release of dtnscope")
	ErrDamaged = errors.New("the store is damaged")
)

const (
	fileName    = "bundles.db"
	draftPrefix = fileName + ".new-"

	// lockWait lets a process that has just been killed lose its lock.
	lockWait = 200 * time.Millisecond
)

// A database is an open file.
type database struct {
	*bbolt.DB
	file *os.File // bbolt's own, which it closes

	// backed is how much of the file is known to have blocks on the disk.
	backed int64
}

func openDatabase(path string, readOnly bool) (*database, error) {
	d := new(database)
	var err error
	d.DB, err = bbolt.Open(path, 0o600, &bbolt.Options{
		ReadOnly: readOnly, Timeout: lockWait, PageSize: pageSize,
		// The list would be written whole with every change, into a run of pages that a full disk may lack.
		NoFreelistSync: true,
		OpenFile: func(name string, flag int, mode os.FileMode) (_ *os.File, err error) {
			d.file, err = os.OpenFile(name, flag&^os.O_CREATE, mode)
			return d.file, err
		},
	})
	var system syscall.Errno
	switch {
	case err == nil:
		d.AllocSize = 0 // bbolt would grow the file by a hole, where makeRoom takes real blocks
		return d, nil
	case errors.Is(err, bolterrors.ErrTimeout):
		return nil, ErrInUse
	case errors.Is(err, bolterrors.ErrInvalid):
		return nil, fmt.Errorf("%w, or its beginning is damaged", ErrForeign)
	case errors.Is(err, bolterrors.ErrVersionMismatch):
		return nil, fmt.Errorf("%w: it is from another version of bbolt", ErrNewer)
	case readOnly && !errors.As(err, &system):
		return nil, fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	return nil, err
}

// create makes an empty store under another name and then moves it into place, so
// that a crash leaves either a whole one or none.
func create(path string) error {
	dir := filepath.Dir(path)
	if err := makeDirectory(dir); err != nil {
		return err
	}
	draft, err := os.CreateTemp(dir, draftPrefix)
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(draft.Name()) }() // or else removeDrafts does
	if err := draft.Close(); err != nil {
		return err
	}
	d, err := openDatabase(draft.Name(), false)
	if err != nil {
		return err
	}
	if err := errors.Join(d.Update(initialise), d.Close()); err != nil {
		return err
	}
	// A link cannot replace the store of a process that was quicker, but FAT has no links.
	if os.Link(draft.Name(), path) != nil {
		if _, err := os.Lstat(path); err != nil {
			return os.Rename(draft.Name(), path)
		}
	}
	return nil
}

// removeDrafts clears up after a process that was killed in create.
func removeDrafts(dir string) {
	entries, _ := os.ReadDir(dir) // a draft that stays does no harm
	for _, e := range entries {
		if strings.HasPrefix(e.Name(), draftPrefix) {
			_ = os.Remove(filepath.Join(dir, e.Name()))
		}
	}
}

// makeDirectory is os.MkdirAll, made durable.
func makeDirectory(dir string) error {
	parent := filepath.Dir(dir)
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) || parent == dir {
		return err
	}
	if err := makeDirectory(parent); err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	return syncDirectory(parent)
}

// syncDirectory makes the names in a directory durable, which bbolt does not do.
func syncDirectory(dir string) error {
	if runtime.GOOS == "windows" { // which has no such call
		return nil
	}
	f, err := os.Open(dir)
	if err != nil {
		return err
	}
	if err = f.Sync(); errors.Is(err, syscall.EINVAL) || errors.Is(err, errors.ErrUnsupported) {
		err = nil // nor has every file system
	}
	return errors.Join(err, f.Close())
}

// An inventory is what inspect has found in a sound file.
type inventory struct {
	transaction int
	mark        uint64
	sizes       map[Key]int
}

// inspect checks a whole file. It opens that only for reading, as bbolt may
// otherwise write to it before anything is asked.
func inspect(path string) (found inventory, err error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return found, err
	case !info.Mode().IsRegular():
		return found, fmt.Errorf("%w: it is no regular file", ErrForeign)
	case info.Size() == 0:
		return found, fmt.Errorf("%w: the file is empty", ErrDamaged)
	}
	d, err := openDatabase(path, true)
	if err != nil {
		return found, err
	}
	defer func() { err = errors.Join(err, d.Close()) }()
	if info, err = d.file.Stat(); err != nil { // it may have grown until the lock was ours
		return found, err
	}
	if err := checkPages(d.file, info.Size(), d.Info().PageSize); err != nil {
		return found, fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	err = d.View(func(tx *bbolt.Tx) (err error) {
		found.transaction = tx.ID()
		found.mark, found.sizes, err = contentsOf(tx).survey()
		return err
	})
	return found, err
}
