// Package store keeps the bundles of an agent, each with the little state that
// its bytes do not tell.
package store

import (
	"errors"
	"time"
)

// A Key names a stored bundle. The agent gives them out in ascending order, from 1.
type Key uint64

// A Purpose is what a bundle is kept for. With State.Custody it stands for the
// retention constraints of RFC 5050 §5.
type Purpose uint8

// The purposes.
const (
	Forward Purpose = iota + 1 // it is to go to another node
	Deliver                    // it is for an application here, after reassembly if it is a fragment
)

// State is what an agent needs, beside a bundle's bytes, to take it up again. It
// never changes while the bundle is stored.
type State struct {
	Purpose  Purpose
	Custody  bool      // this node is the custodian
	Local    bool      // this node created it
	Member   bool      // it is forwarded to a group that this node belongs to
	Priority uint8     // 0 to 2; version 7 has none on the wire
	Received time.Time // or created; kept to the nanosecond, in any location
	From     string    // the node that it came from, if that is known
}

// Errors that a Store may wrap. Any other is a failure of its medium.
var (
	ErrFull     = errors.New("the store is full") // the quota is reached, or the disk is full
	ErrNotFound = errors.New("the store has no such bundle")
)

// DefaultQuota is the quota of a store for which none is given.
const DefaultQuota = 256 << 20

// overhead stands for a bundle's state and its place in the agent's indexes, so
// that a quota also bounds the number of bundles.
const overhead = 1024

// Cost returns how much of a quota a bundle of some size takes.
func Cost(size int) int64 { return int64(size) + overhead }

// A Store holds bundles within a quota. It need not be safe for concurrent use.
// Whoever opens one closes it; the agent does not.
type Store interface {
	// Put adds a bundle under a key that is not in use. When it returns nil, the
	// bundle is as durable as the store can make it; otherwise nothing has
	// changed. The store may keep data, which the caller must not change again.
	Put(key Key, state State, data []byte) error

	// Get returns a bundle's bytes. They stay valid whatever is called later,
	// and the caller must not change them.
	Get(key Key) ([]byte, error)

	// Delete removes a bundle, and frees its share of the quota at once. It may
	// be lazy: after a crash the bundle may be there again. An unknown key is no error.
	Delete(key Key) error

	// Each visits the bundles in ascending order of key. The data is valid only
	// during the visit, which must not call the store.
	Each(visit func(key Key, state State, data []byte)) error

	// Free returns the quota less the Cost of every bundle, and at least 0.
	Free() int64

	// Mark returns the last value of SetMark, or 0. No sequence number at or
	// above it has gone into a creation timestamp.
	Mark() uint64

	// SetMark is as durable as Put, and is not held to the quota.
	SetMark(mark uint64) error
}
