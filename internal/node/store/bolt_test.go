package store

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t testing.TB, dir string, quota int64) *Bolt {
	t.Helper()
	b, err := OpenBolt(dir, quota)
	must(t, err)
	t.Cleanup(func() { must(t, b.Close()) })
	return b
}

type item struct {
	Key   Key
	State State
	Data  string
}

func items(t testing.TB, s Store) (all []item) {
	t.Helper()
	must(t, s.Each(func(key Key, state State, data []byte) { all = append(all, item{key, state, string(data)}) }))
	return all
}

func pattern(key Key, size int) []byte {
	data := make([]byte, size)
	for i := range data {
		data[i] = byte(int(key) + i%251)
	}
	return data
}

func fileOf(t testing.TB, dir string) []byte {
	t.Helper()
	file, err := os.ReadFile(filepath.Join(dir, fileName))
	must(t, err)
	return file
}

func dirWith(t testing.TB, file []byte) string {
	t.Helper()
	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, fileName), file, 0o600))
	return dir
}

// afterCrash returns what a process would find if this one were killed now.
func afterCrash(t *testing.T, b *Bolt) []item {
	t.Helper()
	b.mu.Lock()
	defer b.mu.Unlock()
	return items(t, open(t, dirWith(t, fileOf(t, filepath.Dir(b.path))), 0))
}

func TestBoltBehavesAsMemoryDoes(t *testing.T) {
	const quota = 300 << 10
	dir, random := filepath.Join(t.TempDir(), "a", "b"), rand.New(rand.NewPCG(1, 2))
	b, m := open(t, dir, quota), NewMemory(quota)
	for step := range 600 {
		key := Key(random.IntN(40))
		switch n := random.IntN(20); {
		case n < 11:
			state := State{
				Purpose: Purpose(1 + n%2), Custody: n&1 != 0, Local: n&2 != 0, Member: n&4 != 0, Priority: uint8(n % 3),
				Received: time.Unix(random.Int64N(1<<36)-1<<35, random.Int64N(1e9)), From: string(pattern(key, n*n*n)),
			}
			data := pattern(Key(step), random.IntN(1<<random.IntN(18)))
			got, want := b.Put(key, state, data), m.Put(key, state, data)
			if (got == nil) != (want == nil) || errors.Is(got, ErrFull) != errors.Is(want, ErrFull) {
				t.Fatalf("step %d: Put gives %v, not %v", step, got, want)
			}
		case n < 18:
			must(t, errors.Join(b.Delete(key), m.Delete(key)))
		case n < 19:
			must(t, errors.Join(b.SetMark(uint64(step)<<40), m.SetMark(uint64(step)<<40)))
		default:
			must(t, b.Close())
			b = open(t, dir, quota)
			if diff := cmp.Diff(items(t, m), items(t, b)); diff != "" {
				t.Fatalf("step %d: %s", step, diff)
			}
		}
		got, err := b.Get(key)
		want, wantErr := m.Get(key)
		if !bytes.Equal(got, want) || !errors.Is(err, wantErr) || b.Free() != m.Free() || b.Mark() != m.Mark() {
			t.Fatalf("step %d: %d bytes, %v, %d free; want %d, %v, %d", step, len(got), err, b.Free(), len(want), wantErr, m.Free())
		}
	}
	if size := len(fileOf(t, dir)); size > 2*quota+(sparePages+growthPages)*pageSize*2 {
		t.Errorf("the file has grown to %d bytes", size)
	}
}

func TestDeletionsAreLazyWithinBounds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := open(t, t.TempDir(), 0)
		expect := func(when string, want int) {
			t.Helper()
			if got := len(afterCrash(t, b)); got != want {
				t.Fatalf("%s, a crash leaves %d bundles, not %d", when, got, want)
			}
		}
		for key := range Key(maxUnflushed + 2) {
			must(t, b.Put(key, State{}, nil))
		}
		for key := range Key(maxUnflushed - 1) {
			must(t, b.Delete(key))
		}
		expect("below the bound", maxUnflushed+2)
		must(t, b.Delete(maxUnflushed-1))
		expect("at the bound", 2)

		must(t, b.Delete(maxUnflushed))
		must(t, b.Put(1000, State{}, make([]byte, maxUnflushedBytes)))
		expect("after a Put", 2)
		must(t, b.Delete(1000))
		expect("after a large bundle", 1)

		must(t, b.Delete(maxUnflushed+1))
		<-time.After(flushDelay) // of the bubble's clock
		synctest.Wait()
		expect("after the delay", 0)
	})
}

func TestLoweredQuotaLosesNothing(t *testing.T) {
	dir := t.TempDir()
	b := open(t, dir, 0)
	for key := range Key(3) {
		must(t, b.Put(key, State{}, pattern(key, 5000)))
	}
	want := items(t, b)
	must(t, b.Close())

	b = open(t, dir, Cost(5000)+Cost(0))
	if diff := cmp.Diff(want, items(t, b)); diff != "" {
		t.Error(diff)
	}
	must(t, b.SetMark(7))
	for key := range Key(2) {
		if err := b.Put(9, State{}, nil); !errors.Is(err, ErrFull) || b.Free() != 0 {
			t.Errorf("over the quota, Put gives %v and %d is free", err, b.Free())
		}
		must(t, b.Delete(key))
	}
	must(t, b.Put(9, State{}, nil))
}

func TestClosedStoreGivesErrors(t *testing.T) {
	b := open(t, t.TempDir(), 0)
	must(t, b.Put(1, State{}, nil))
	must(t, b.Close())
	_, err := b.Get(1)
	for i, err := range []error{err, b.Put(2, State{}, nil), b.Delete(1), b.SetMark(1), b.Each(nil)} {
		if !errors.Is(err, errClosed) {
			t.Errorf("call %d gives %v", i, err)
		}
	}
}

func BenchmarkPutAndDelete(b *testing.B) {
	for name, size := range map[string]int{"1kB": 1000, "1MB": 1e6} {
		b.Run(name, func(b *testing.B) {
			s, data, key := open(b, b.TempDir(), 0), pattern(0, size), Key(0)
			b.SetBytes(int64(size))
			for ; b.Loop(); key++ {
				must(b, errors.Join(s.Put(key+16, State{}, data), s.Delete(key)))
			}
		})
	}
}
