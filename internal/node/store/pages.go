package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
	"io"
	"math"
)

// bbolt trusts its file: a damaged page makes it panic, fault or loop for ever, and
// its own Check does so in a goroutine where nothing can recover. So the tree is
// walked here first, with bounds, in version 2 of bbolt's format.

const (
	pageHeader, elementSize, bucketHeader = 16, 16, 16
	branchPage, leafPage, freelistPage    = 0x01, 0x02, 0x10
	bucketElement                         = 0x01
	maxDepth                              = 64
)

var native = binary.NativeEndian

type pageWalk struct {
	file     io.ReaderAt
	pageSize uint64
	used     []bool
}

// checkPages returns nil if bbolt can safely read a file whose page size it has found.
func checkPages(file io.ReaderAt, fileSize int64, pageSize int) error {
	var root, freelist, pages, latest uint64
	for i := range 2 {
		// bbolt would go back to the other page, and lose the last change in silence.
		// These 80 bytes lie in one sector, so no crash tears them.
		var page [pageHeader + 64]byte
		if _, err := file.ReadAt(page[:], int64(i*pageSize)); err != nil {
			return err
		}
		meta, sum := page[pageHeader:], fnv.New64a()
		if _, _ = sum.Write(meta[:56]); sum.Sum64() != native.Uint64(meta[56:]) {
			return fmt.Errorf("page %d has a wrong checksum", i)
		}
		if tx := native.Uint64(meta[48:]); i == 0 || tx > latest {
			root, freelist, pages, latest = native.Uint64(meta[16:]), native.Uint64(meta[32:]), native.Uint64(meta[40:]), tx
		}
	}
	if pageSize < 512 || pages > uint64(fileSize)/uint64(pageSize) {
		return fmt.Errorf("it is cut short: %d bytes do not hold %d pages of %d", fileSize, pages, pageSize)
	}
	w := pageWalk{file, uint64(pageSize), make([]bool, pages)}
	if err := w.tree(root, nil, nil, 0); err != nil || freelist == math.MaxUint64 {
		return err
	}
	return w.freelist(freelist)
}

func (w *pageWalk) claim(id uint64) error {
	if id < 2 || id >= uint64(len(w.used)) || w.used[id] {
		return fmt.Errorf("page %d is out of range, or used twice", id)
	}
	w.used[id] = true
	return nil
}

// read returns a page with its overflow.
func (w *pageWalk) read(id uint64) ([]byte, error) {
	if err := w.claim(id); err != nil {
		return nil, err
	}
	page := make([]byte, w.pageSize)
	if _, err := w.file.ReadAt(page, int64(id*w.pageSize)); err != nil {
		return nil, err
	}
	if native.Uint64(page) != id {
		return nil, fmt.Errorf("page %d has another's number", id)
	}
	overflow := uint64(native.Uint32(page[12:]))
	for i := range overflow {
		if err := w.claim(id + 1 + i); err != nil {
			return nil, err
		}
	}
	page = append(page, make([]byte, overflow*w.pageSize)...)
	_, err := w.file.ReadAt(page[w.pageSize:], int64((id+1)*w.pageSize))
	return page, err
}

// tree checks the pages under one, whose keys lie from low up to high. Nil is no limit.
func (w *pageWalk) tree(id uint64, low, high []byte, depth int) error {
	page, err := w.read(id)
	if err != nil {
		return err
	}
	return w.node(id, page, low, high, depth)
}

func (w *pageWalk) node(id uint64, page, low, high []byte, depth int) error {
	elements, err := parseElements(page, low, high)
	if err == nil && depth > maxDepth {
		err = errors.New("it lies too deep")
	}
	if err != nil {
		return fmt.Errorf("page %d: %w", id, err)
	}
	for i, e := range elements {
		switch {
		case e.branch && i+1 < len(elements):
			err = w.tree(e.child, e.key, elements[i+1].key, depth+1)
		case e.branch:
			err = w.tree(e.child, e.key, high, depth+1)
		case !e.bucket:
		case len(e.value) >= bucketHeader && native.Uint64(e.value) != 0:
			err = w.tree(native.Uint64(e.value), nil, nil, depth+1)
		case len(e.value) >= bucketHeader+pageHeader && native.Uint16(e.value[bucketHeader+8:]) == leafPage:
			err = w.node(id, e.value[bucketHeader:], nil, nil, depth+1) // a small bucket lies in its parent
		default:
			err = fmt.Errorf("page %d has a malformed bucket", id)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

type element struct {
	branch, bucket bool
	child          uint64
	key, value     []byte
}

func parseElements(page, low, high []byte) ([]element, error) {
	kind, count := native.Uint16(page[8:]), int(native.Uint16(page[10:]))
	if kind != leafPage && (kind != branchPage || count == 0) || pageHeader+count*elementSize > len(page) {
		return nil, errors.New("its header is malformed")
	}
	elements := make([]element, count)
	for i := range elements {
		e, rest := &elements[i], page[pageHeader+i*elementSize:]
		word := func(n int) uint64 { return uint64(native.Uint32(rest[4*n:])) }
		start, keySize, valueSize := word(1), word(2), word(3)
		if e.branch = kind == branchPage; e.branch {
			start, keySize, valueSize, e.child = word(0), word(1), 0, native.Uint64(rest[8:])
		} else {
			e.bucket = word(0)&bucketElement != 0
		}
		if keySize == 0 || start+keySize+valueSize > uint64(len(rest)) {
			return nil, errors.New("an element lies outside it")
		}
		e.key, e.value = rest[start:][:keySize], rest[start+keySize:][:valueSize]
		if order := bytes.Compare(low, e.key); order > 0 || order == 0 && i > 0 || high != nil && bytes.Compare(e.key, high) >= 0 {
			return nil, errors.New("its keys are out of order")
		}
		low = e.key
	}
	return elements, nil
}

// freelist checks the list of free pages. A store has one only after another tool has written to it.
func (w *pageWalk) freelist(id uint64) error {
	page, err := w.read(id)
	if err != nil {
		return err
	}
	count, ids := uint64(native.Uint16(page[10:])), page[pageHeader:]
	if count == math.MaxUint16 {
		count, ids = native.Uint64(ids), ids[8:]
	}
	if native.Uint16(page[8:]) != freelistPage || count > uint64(len(ids)/8) {
		return fmt.Errorf("page %d is no list of free pages", id)
	}
	for i := range count {
		if err := w.claim(native.Uint64(ids[8*i:])); err != nil {
			return err
		}
	}
	return nil
}
