package extract

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"io/fs"
	"runtime"
	"sync"
	"syscall"

	"github.com/dtnscope/dtnscope/internal/adu"
)

// An Inbox keeps the payloads that a node delivers, under the names that an Extractor
// would give them. It is safe for concurrent use.
type Inbox struct {
	mu        sync.Mutex
	folder    *folder
	anonymous uint64
}

// OpenInbox makes the folder if need be, and fails unless it can write there.
func OpenInbox(path string) (*Inbox, error) {
	d, err := openFolder(path)
	if err != nil {
		return nil, err
	}
	probe, err := d.create()
	if err != nil {
		d.close()
		return nil, err
	}
	probe.release()
	return &Inbox{folder: d}, nil
}

// Put returns the name of a payload's file, once both are on the disk. A bundle that
// is delivered again, as after a crash, finds its file and gets no second.
func (in *Inbox) Put(id adu.ID, payload []byte) (name string, _ error) {
	in.mu.Lock()
	defer in.mu.Unlock()
	f, err := in.folder.create()
	if err != nil {
		return "", err
	}
	defer f.release()
	if _, err = f.handle.Write(payload); err == nil {
		err = f.handle.Sync()
	}
	if err != nil {
		return "", in.folder.failed(err)
	}
	k := key{ID: id}
	if id.Source == "dtn:none" {
		in.anonymous++
		k.anonymous = in.anonymous
	}
	name = k.stem() + ".payload"
	for attempt := 1; ; attempt++ {
		taken := f.rename(name)
		if taken == nil || errors.Is(taken, fs.ErrExist) && k.anonymous == 0 && in.has(name, payload) {
			return name, in.sync()
		} else if !errors.Is(taken, fs.ErrExist) {
			return "", taken
		}
		name = displaced(k.stem(), ".payload", sha256.Sum256(payload), attempt)
	}
}

func (in *Inbox) has(name string, payload []byte) bool {
	info, err := in.folder.root.Lstat(name)
	if err != nil || !info.Mode().IsRegular() || info.Size() != int64(len(payload)) {
		return false
	}
	content, err := in.folder.root.ReadFile(name)
	return err == nil && bytes.Equal(content, payload)
}

// sync makes the names durable. Windows and some file systems have no call for that.
func (in *Inbox) sync() error {
	if runtime.GOOS == "windows" {
		return nil
	}
	d, err := in.folder.root.Open(".")
	if err != nil {
		return in.folder.failed(err)
	}
	if err = d.Sync(); errors.Is(err, errors.ErrUnsupported) || errors.Is(err, syscall.EINVAL) {
		err = nil
	}
	return in.folder.failed(errors.Join(err, d.Close()))
}

// Close ends its use.
func (in *Inbox) Close() { in.folder.close() }
