package store

import (
	"errors"
	"fmt"
	"runtime"
	"strings"
	"syscall"

	"go.etcd.io/bbolt"
)

// bbolt never writes over a page that is in use, so even a deletion needs free
// ones, and a store that had filled its disk could never be emptied. Put therefore
// leaves some pages spare, which the file already owns.

const (
	sparePages  = 64
	changePages = 12  // at most, for the paths to the root from both ends of a record
	growthPages = 256 // at a time, if the disk has them
)

// pagesFor returns how many pages a record needs at most, with the branches above it.
func pagesFor(record int) int64 {
	leaves := int64(record/(pieceSize*piecesPerPage)) + 1
	return leaves + leaves/32 + changePages
}

// makeRoom sees to it that some pages can be written, and the spare ones after them.
func (d *database) makeRoom(pages int64) error {
	if runtime.GOOS == "windows" { // where the file must keep the size of its mapping
		return nil
	}
	var end int64
	if err := d.View(func(tx *bbolt.Tx) error { end = tx.Size(); return nil }); err != nil {
		return err
	}
	d.backed = max(d.backed, end)
	stats := d.Stats()
	needed := end + (pages+sparePages-int64(stats.FreePageN+stats.PendingPageN))*pageSize
	if needed <= d.backed || d.extend(needed+growthPages*pageSize) == nil {
		return nil
	}
	return d.extend(needed)
}

// extend writes zeros, since a file that is only made longer has no claim on the disk.
func (d *database) extend(size int64) error {
	info, err := d.file.Stat()
	if err != nil {
		return err
	}
	zeros := make([]byte, min(size-d.backed, growthPages*pageSize))
	for at := d.backed; at < size; at += int64(len(zeros)) {
		if _, err := d.file.WriteAt(zeros[:min(int64(len(zeros)), size-at)], at); err != nil {
			_ = d.file.Truncate(info.Size()) // only so that others may have what was left
			return err
		}
	}
	d.backed = size
	return nil
}

// noRoom has the errors of a full disk, a user's quota and a limit on the size of a file.
func noRoom() []syscall.Errno {
	if runtime.GOOS == "windows" {
		return []syscall.Errno{39, 112, 223, 1295} // HANDLE_DISK_FULL, DISK_FULL, FILE_TOO_LARGE, DISK_QUOTA_EXCEEDED
	}
	return []syscall.Errno{syscall.ENOSPC, syscall.EDQUOT, syscall.EFBIG}
}

// classify makes a lack of room, on the disk or in the address space, an ErrFull.
func classify(err error) error {
	if err == nil {
		return nil
	}
	// Where bbolt grows the file or its mapping, it keeps only the text of the cause.
	full := strings.HasPrefix(err.Error(), "mmap allocate error")
	for _, cause := range noRoom() {
		full = full || errors.Is(err, cause) || strings.HasSuffix(err.Error(), cause.Error())
	}
	if full {
		return fmt.Errorf("%w: %w", ErrFull, err)
	}
	return err
}
