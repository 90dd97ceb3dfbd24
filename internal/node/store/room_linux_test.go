package store

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"golang.org/x/sys/unix"
)

// smallDisk returns a directory of 2 MiB that only the calling goroutine sees.
func smallDisk(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	runtime.LockOSThread() // for good, so that the namespace ends with the thread
	if err := unix.Unshare(unix.CLONE_NEWNS); err != nil {
		t.Skipf("a mount namespace needs root: %v", err)
	}
	if err := unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, ""); err != nil {
		t.Skipf("mounts cannot be made private: %v", err)
	}
	if err := unix.Mount("tmpfs", dir, "tmpfs", 0, "size=2m"); err != nil {
		t.Skipf("tmpfs cannot be mounted: %v", err)
	}
	t.Cleanup(func() { must(t, unix.Unmount(dir, 0)) })
	return dir
}

func takeTheRest(t *testing.T, dir string) {
	t.Helper()
	if err := os.WriteFile(filepath.Join(dir, "other"), make([]byte, 3<<20), 0o600); !errors.Is(err, unix.ENOSPC) {
		t.Fatalf("filling the disk: %v", err)
	}
}

func TestFullDiskLeavesTheStoreUsable(t *testing.T) {
	dir, random := smallDisk(t), rand.New(rand.NewPCG(5, 6))
	b, held, next := open(t, dir, 0), map[Key]int{}, Key(0)
	if err := b.Put(0, State{}, make([]byte, 3<<20)); !errors.Is(err, ErrFull) || len(fileOf(t, dir)) > 1<<20 {
		t.Fatalf("a bundle larger than the disk gives %v", err)
	}
	for round := range 8 {
		total := 0
		for size := 400 << (round % 4 * 2); size > 0; next++ {
			if err := b.Put(next, State{}, pattern(next, size)); errors.Is(err, ErrFull) {
				size /= 2
			} else {
				must(t, err)
				held[next] = size
			}
		}
		takeTheRest(t, dir)
		must(t, b.SetMark(uint64(next)))
		if round%3 == 0 {
			must(t, b.Close())
			b = open(t, dir, 0)
		}

		var keys []Key
		must(t, b.Each(func(key Key, _ State, data []byte) {
			if keys, total = append(keys, key), total+len(data); !bytes.Equal(data, pattern(key, held[key])) {
				t.Errorf("bundle %d has changed", key)
			}
		}))
		if len(keys) != len(held) || total < 500<<10 || b.Mark() != uint64(next) {
			t.Fatalf("round %d: %d of %d bundles, with %d bytes", round, len(keys), len(held), total)
		}
		// Scattered deletions touch the most pages.
		random.Shuffle(len(keys), func(i, j int) { keys[i], keys[j] = keys[j], keys[i] })
		for _, key := range keys[:len(keys)*3/4] {
			must(t, b.Delete(key))
			delete(held, key)
		}
	}
}

func TestNoStoreIsHalfMadeOnAFullDisk(t *testing.T) {
	dir := smallDisk(t)
	takeTheRest(t, dir)
	if _, err := OpenBolt(dir, 0); !errors.Is(err, ErrFull) {
		t.Fatalf("OpenBolt gives %v", err)
	}
	must(t, os.Remove(filepath.Join(dir, "other")))
	must(t, open(t, dir, 0).Put(1, State{}, nil))
}
