package agent

import (
	"cmp"
	"fmt"

	"github.com/dtnscope/dtnscope/internal/node/store"
)

// What a neighbour has the node store, the echoes and records that it causes
// included, is charged to it. It may take only a share of the room that the others
// leave, so some is always left for them.

// allowance is what a neighbour may take whatever its share, so that a small store can be filled.
const allowance = 64 << 10

var errOverShare = fmt.Errorf("%w for this peer, which has taken its share", store.ErrFull)

// An account is that of one neighbour in one store.
type account struct {
	place   store.Store
	sponsor string
}

// sponsorOf returns who is charged for a bundle. Neighbours without a name count
// as one, and this node's applications are not charged.
func sponsorOf(state store.State) string {
	if state.Local {
		return ""
	}
	return cmp.Or(state.From, none)
}

// room returns what a store has free, or can free by eviction.
func (a *Agent) room(place store.Store) int64 {
	if place == a.store && a.config.Victims != nil {
		return place.Free() + a.evictable
	}
	return place.Free()
}

// credit returns how much more of a store a sponsor may take.
func (a *Agent) credit(place store.Store, sponsor string) int64 {
	room := a.room(place)
	if sponsor == "" || a.config.PeerShare == 1 {
		return room
	}
	taken := a.accounts[account{place, sponsor}]
	return min(room, max(allowance, int64(a.config.PeerShare*float64(taken+room)))-taken)
}

// payer returns whose account a bundle goes to. One that can be evicted keeps nobody out.
func (a *Agent) payer(e *entry, place store.Store, state store.State) string {
	if place == a.store && a.config.Victims != nil && evictable(state) {
		return ""
	}
	return e.sponsor
}

// book adds a stored bundle to its account, or with a sign of -1 takes it off.
func (a *Agent) book(e *entry, sign int64) {
	if key := (account{e.place, a.payer(e, e.place, e.state)}); key.sponsor != "" {
		if a.accounts[key] += sign * store.Cost(e.Size); a.accounts[key] == 0 {
			delete(a.accounts, key)
		}
	}
}

// HasRoom reports whether a bundle of some size is worth receiving. A small one
// always is, since it may be the custody signal that makes room. Nothing is
// reserved, so Receive has the last word.
func (a *Agent) HasRoom(size uint64) bool { return a.hasRoom("", size) }

// HasRoomFrom is HasRoom within the share of a link's peer.
func (a *Agent) HasRoomFrom(id LinkID, size uint64) bool {
	if l := a.links[id]; l != nil && len(l.peers) > 0 {
		return a.hasRoom(l.peers[0], size)
	}
	return a.hasRoom(none, size)
}

func (a *Agent) hasRoom(sponsor string, size uint64) bool {
	return size <= uint64(max(a.credit(a.store, sponsor)-store.Cost(0), smallBundle))
}
