package store

import (
	"errors"
	"slices"
	"testing"
)

func TestMemoryKeepsToItsQuota(t *testing.T) {
	m := NewMemory(2*Cost(3) + 1)
	for _, key := range []Key{9, 4} {
		if err := m.Put(key, State{Priority: uint8(key)}, []byte("abc")); err != nil {
			t.Fatal(err)
		}
	}
	if err := m.Put(5, State{}, nil); !errors.Is(err, ErrFull) || m.Free() != 1 {
		t.Errorf("a third bundle gives %v and leaves %d", err, m.Free())
	}
	var keys []Key
	_ = m.Each(func(key Key, state State, data []byte) {
		if keys = append(keys, key); state.Priority != uint8(key) || string(data) != "abc" {
			t.Errorf("key %d has %+v and %q", key, state, data)
		}
	})
	if !slices.Equal(keys, []Key{4, 9}) {
		t.Errorf("the keys are %v", keys)
	}

	_, _ = m.Delete(9), m.Delete(9)
	if _, err := m.Get(9); !errors.Is(err, ErrNotFound) || m.Free() != Cost(3)+1 {
		t.Errorf("a deleted bundle gives %v and leaves %d", err, m.Free())
	}
	if err := m.Put(4, State{}, nil); err == nil {
		t.Error("a key was used twice")
	}
}
