package store

import (
	"fmt"
	"maps"
	"slices"
)

// Memory is a Store that lasts as long as the process. It may be handed to one
// agent after another, which is how a restart is simulated.
type Memory struct {
	bundles map[Key]kept
	free    int64
	mark    uint64
}

type kept struct {
	state State
	data  []byte
}

// NewMemory returns an empty store with a quota in bytes, or DefaultQuota for 0.
func NewMemory(quota int64) *Memory {
	if quota == 0 {
		quota = DefaultQuota
	}
	return &Memory{bundles: map[Key]kept{}, free: max(quota, 0)}
}

// Put implements Store.
func (m *Memory) Put(key Key, state State, data []byte) error {
	if _, used := m.bundles[key]; used {
		return fmt.Errorf("key %d is in use", key)
	}
	if Cost(len(data)) > m.free {
		return ErrFull
	}
	m.bundles[key] = kept{state, data}
	m.free -= Cost(len(data))
	return nil
}

// Get implements Store.
func (m *Memory) Get(key Key) ([]byte, error) {
	k, ok := m.bundles[key]
	if !ok {
		return nil, ErrNotFound
	}
	return k.data, nil
}

// Delete implements Store.
func (m *Memory) Delete(key Key) error {
	if k, ok := m.bundles[key]; ok {
		m.free += Cost(len(k.data))
		delete(m.bundles, key)
	}
	return nil
}

// Each implements Store.
func (m *Memory) Each(visit func(Key, State, []byte)) error {
	for _, key := range slices.Sorted(maps.Keys(m.bundles)) {
		visit(key, m.bundles[key].state, m.bundles[key].data)
	}
	return nil
}

// Free implements Store.
func (m *Memory) Free() int64 { return m.free }

// Mark implements Store.
func (m *Memory) Mark() uint64 { return m.mark }

// SetMark implements Store.
func (m *Memory) SetMark(mark uint64) error {
	m.mark = mark
	return nil
}
