package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"go.etcd.io/bbolt"
)

const (
	// format is raised only for a change that an earlier release could not ignore.
	format = 1

	pageSize = 4096

	// Records are cut into pieces, of which four fit a page. bbolt never splits a
	// leaf of four values, so whole records would be copied whenever a neighbour
	// came or went, and would need runs of free pages. With pieces any free page
	// will do, and the room that a change needs can be counted.
	pieceSize     = 984
	piecesPerPage = 4
	pieceKeySize  = 12
)

var (
	aboutBucket, bundlesBucket   = []byte("dtnscope"), []byte("bundles")
	formatKey, markKey, countKey = []byte("format"), []byte("mark"), []byte("count")
)

// contents is the store as one transaction sees it.
type contents struct{ about, bundles *bbolt.Bucket }

func contentsOf(tx *bbolt.Tx) contents {
	return contents{tx.Bucket(aboutBucket), tx.Bucket(bundlesBucket)}
}

func initialise(tx *bbolt.Tx) (err error) {
	var c contents
	if c.about, err = tx.CreateBucket(aboutBucket); err != nil {
		return err
	}
	_, err = tx.CreateBucket(bundlesBucket)
	return errors.Join(err, c.setNumber(formatKey, format), c.setNumber(markKey, 0), c.setNumber(countKey, 0))
}

func (c contents) number(name []byte) (uint64, error) {
	value, ok := unseal(name, c.about.Get(name))
	if !ok || len(value) != 8 {
		return 0, fmt.Errorf("%w: its %s cannot be read", ErrDamaged, name)
	}
	return binary.BigEndian.Uint64(value), nil
}

func (c contents) setNumber(name []byte, n uint64) error {
	return c.about.Put(name, seal(name, binary.BigEndian.AppendUint64(nil, n)))
}

// count keeps the tally by which the loss of a whole record is noticed.
func (c contents) count(change int64) error {
	n, err := c.number(countKey)
	if err != nil {
		return err
	}
	return c.setNumber(countKey, n+uint64(change))
}

func pieceKey(key Key, index uint32) []byte { return binary.BigEndian.AppendUint32(key.bytes(), index) }

func (c contents) put(key Key, record []byte) error {
	c.bundles.FillPercent = 1 // keys ascend, so nothing will come between
	var index uint32
	for piece := range slices.Chunk(record, pieceSize) {
		if err := c.bundles.Put(pieceKey(key, index), piece); err != nil {
			return err
		}
		index++
	}
	return c.count(1)
}

func (c contents) remove(key Key) error {
	var index uint32
	for ; c.bundles.Get(pieceKey(key, index)) != nil; index++ {
		if err := c.bundles.Delete(pieceKey(key, index)); err != nil {
			return err
		}
	}
	if index == 0 {
		return nil
	}
	return c.count(-1)
}

// read joins a record in buf, which it returns for use again.
func (c contents) read(key Key, buf []byte) (_ State, data, record []byte, err error) {
	cursor, prefix := c.bundles.Cursor(), key.bytes()
	record = buf[:0]
	for name, piece := cursor.Seek(prefix); bytes.HasPrefix(name, prefix); name, piece = cursor.Next() {
		record = append(record, piece...)
	}
	state, data, err := decodeRecord(key, record)
	if err != nil {
		err = fmt.Errorf("%w: bundle %d: %w", ErrDamaged, key, err)
	}
	return state, data, record, err
}

// survey checks all that the store holds, and returns its mark and the size of each bundle.
func (c contents) survey() (mark uint64, sizes map[Key]int, err error) {
	if c.about == nil {
		return 0, nil, fmt.Errorf("%w: it is the bbolt database of another program", ErrForeign)
	}
	switch found, err := c.number(formatKey); {
	case err != nil:
		return 0, nil, err
	case found > format:
		return 0, nil, fmt.Errorf("%w: it has format %d, and this release reads up to %d", ErrNewer, found, format)
	case found == 0 || c.bundles == nil:
		return 0, nil, fmt.Errorf("%w: it has no place for bundles", ErrDamaged)
	}
	sizes = map[Key]int{}
	var previous, data, buf []byte
	err = c.bundles.ForEach(func(name, _ []byte) (err error) {
		if len(name) != pieceKeySize {
			return fmt.Errorf("%w: a key has %d bytes", ErrDamaged, len(name))
		}
		key, index := Key(binary.BigEndian.Uint64(name)), binary.BigEndian.Uint32(name[8:])
		if index == 0 {
			_, data, buf, err = c.read(key, buf)
			sizes[key] = len(data)
		} else if !bytes.Equal(previous, pieceKey(key, index-1)) {
			err = fmt.Errorf("%w: bundle %d lacks a piece", ErrDamaged, key)
		}
		previous = name
		return err
	})
	if err != nil {
		return 0, nil, err
	}
	count, err := c.number(countKey)
	if err != nil {
		return 0, nil, err
	}
	if count != uint64(len(sizes)) {
		return 0, nil, fmt.Errorf("%w: it should hold %d bundles, and holds %d", ErrDamaged, count, len(sizes))
	}
	mark, err = c.number(markKey)
	return mark, sizes, err
}
