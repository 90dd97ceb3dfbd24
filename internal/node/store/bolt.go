package store

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

// A deletion goes to the disk with the next Put, or once one of these is reached.
const (
	maxUnflushed      = 256
	maxUnflushedBytes = 4 << 20
	flushDelay        = time.Second
)

var errClosed = errors.New("the store is closed")

// Bolt is a Store in a file, which survives a crash at any moment. docs/store.md
// describes its format.
type Bolt struct {
	path  string
	quota int64

	mu          sync.Mutex // against the timer
	db          *database  // nil if it must be opened again
	transaction int        // the last that is known, to tell whether another process has written since
	closed      bool
	mark        uint64
	sizes       map[Key]int
	used        int64

	unflushed      []Key
	unflushedBytes int64
	timer          *time.Timer // nil unless it runs
}

// OpenBolt opens the store in a directory, and creates both if need be. The quota is
// in bytes, or DefaultQuota for 0. A store that holds more than that keeps it all.
func OpenBolt(dir string, quota int64) (*Bolt, error) {
	if dir == "" || quota < 0 {
		return nil, errors.New("a store needs a directory, and a quota that is not negative")
	}
	b := &Bolt{path: filepath.Join(dir, fileName), quota: cmp.Or(quota, DefaultQuota)}
	if err := b.load(); err != nil {
		return nil, fmt.Errorf("%s: %w", b.path, classify(err))
	}
	return b, nil
}

func (b *Bolt) load() error {
	if _, err := os.Lstat(b.path); errors.Is(err, fs.ErrNotExist) {
		if err := create(b.path); err != nil {
			return err
		}
	}
	found, err := inspect(b.path)
	if err != nil {
		return err
	}
	if err := syncDirectory(filepath.Dir(b.path)); err != nil {
		return err
	}
	b.transaction, b.mark, b.sizes = found.transaction, found.mark, found.sizes
	for _, size := range b.sizes {
		b.used += Cost(size)
	}
	if err := b.open(); err != nil {
		return err
	}
	removeDrafts(filepath.Dir(b.path))
	return nil
}

// open opens the file for writing, unless it is open.
func (b *Bolt) open() error {
	if b.closed {
		return errClosed
	}
	if b.db != nil {
		return nil
	}
	db, err := openDatabase(b.path, false)
	if err != nil {
		return err
	}
	err = db.View(func(tx *bbolt.Tx) error {
		if tx.ID() != b.transaction {
			return ErrInUse
		}
		return nil
	})
	if err != nil {
		return errors.Join(err, db.Close())
	}
	b.db = db
	return nil
}

func (b *Bolt) view(read func(contents) error) error {
	if err := b.open(); err != nil {
		return err
	}
	return b.db.View(func(tx *bbolt.Tx) error { return read(contentsOf(tx)) })
}

// commit writes the first few deletions that wait, and a change unless that is nil.
func (b *Bolt) commit(deletions int, change func(contents) error) error {
	if err := b.open(); err != nil {
		return err
	}
	err := b.db.Update(func(tx *bbolt.Tx) error {
		c := contentsOf(tx)
		for _, key := range b.unflushed[:deletions] {
			if err := c.remove(key); err != nil {
				return err
			}
		}
		if change == nil {
			return nil
		}
		return change(c)
	})
	// bbolt gives up its mapping before it asks for a larger one, and has none if that fails.
	if lost := b.db.View(func(tx *bbolt.Tx) error { b.transaction = tx.ID(); return nil }); errors.Is(lost, bolterrors.ErrInvalidMapping) {
		_ = b.db.Close() // nothing is left to write
		b.db = nil
		_ = b.open() // to hold the lock; the next call tries again
	}
	if err != nil {
		return classify(err)
	}
	if b.unflushed = b.unflushed[deletions:]; len(b.unflushed) == 0 {
		b.unflushedBytes = 0
	}
	return nil
}

// flush writes the deletions that wait. On a full disk it does so a few at a time,
// as each makes room for the next.
func (b *Bolt) flush() error {
	for batch := len(b.unflushed); len(b.unflushed) > 0; {
		if err := b.commit(min(batch, len(b.unflushed)), nil); errors.Is(err, ErrFull) && batch > 1 {
			batch /= 2
		} else if err != nil {
			return err
		}
	}
	return nil
}

// Put implements Store.
func (b *Bolt) Put(key Key, state State, data []byte) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if _, used := b.sizes[key]; used {
		return fmt.Errorf("key %d is in use", key)
	}
	if Cost(len(data)) > b.quota-b.used {
		return ErrFull
	}
	record := encodeRecord(key, state, data)
	err := b.makeRoom(len(record))
	if errors.Is(err, ErrFull) && len(b.unflushed) > 0 && b.flush() == nil {
		err = b.makeRoom(len(record))
	}
	if err != nil {
		return err
	}
	if err := b.commit(len(b.unflushed), func(c contents) error { return c.put(key, record) }); err != nil {
		_ = b.discard(key, 0) // if only the last sync failed, the record is there
		return err
	}
	b.sizes[key] = len(data)
	b.used += Cost(len(data))
	return nil
}

func (b *Bolt) makeRoom(record int) error {
	if err := b.open(); err != nil {
		return err
	}
	return classify(b.db.makeRoom(pagesFor(record) + int64(len(b.unflushed))*changePages))
}

// Get implements Store.
func (b *Bolt) Get(key Key) (data []byte, err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	size, ok := b.sizes[key]
	if !ok {
		return nil, ErrNotFound
	}
	err = b.view(func(c contents) (err error) {
		_, data, _, err = c.read(key, make([]byte, 0, size+128))
		return err
	})
	return data, err
}

// Delete implements Store.
func (b *Bolt) Delete(key Key) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.closed {
		return errClosed
	}
	size, ok := b.sizes[key]
	if !ok {
		return nil
	}
	delete(b.sizes, key)
	b.used -= Cost(size)
	return b.discard(key, size)
}

func (b *Bolt) discard(key Key, size int) error {
	b.unflushed, b.unflushedBytes = append(b.unflushed, key), b.unflushedBytes+int64(size)
	if len(b.unflushed) >= maxUnflushed || b.unflushedBytes >= maxUnflushedBytes {
		return b.flush()
	}
	if b.timer == nil {
		b.timer = time.AfterFunc(flushDelay, func() {
			b.mu.Lock()
			defer b.mu.Unlock()
			b.timer = nil
			_ = b.flush() // the deletions still wait, and whoever writes next meets the error
		})
	}
	return nil
}

// Each implements Store.
func (b *Bolt) Each(visit func(Key, State, []byte)) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.view(func(c contents) error {
		var buf []byte
		for _, key := range slices.Sorted(maps.Keys(b.sizes)) {
			state, data, record, err := c.read(key, buf)
			if buf = record; err != nil {
				return err
			}
			visit(key, state, data)
		}
		return nil
	})
}

// Free implements Store.
func (b *Bolt) Free() int64 { return max(b.quota-b.used, 0) }

// Mark implements Store.
func (b *Bolt) Mark() uint64 { return b.mark }

// SetMark implements Store. It may use the spare pages, as it frees as many as it takes.
func (b *Bolt) SetMark(mark uint64) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	err := b.commit(0, func(c contents) error { return c.setNumber(markKey, mark) })
	if err == nil {
		b.mark = mark
	}
	return err
}

// Close writes the deletions that wait, and lets another process have the store.
func (b *Bolt) Close() error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.closed {
		return nil
	}
	if b.timer != nil {
		b.timer.Stop()
	}
	err := b.flush()
	if b.closed = true; b.db != nil {
		err = errors.Join(err, b.db.Close())
	}
	return err
}
