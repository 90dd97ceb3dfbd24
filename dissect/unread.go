package dissect

import (
	"fmt"
	"maps"
	"slices"

	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/internal/packet"
)

// unread counts the frames that could not be looked into.
type unread struct {
	links                           map[capture.LinkType]uint64
	encrypted, corrupt, fragmentary uint64
}

func (u *unread) count(outcome packet.Outcome, link capture.LinkType) {
	switch outcome {
	case packet.Encrypted:
		u.encrypted++
	case packet.Fragmentary:
		u.fragmentary++
	case packet.Corrupt:
		u.corrupt++
	default:
		if u.links == nil {
			u.links = map[capture.LinkType]uint64{}
		}
		u.links[link]++
	}
}

func (d *Dissector) reportUnread() {
	report := func(kind NoticeKind, n uint64, what string) {
		if n > 0 {
			d.notify(Notice{Kind: kind, Message: fmt.Sprintf("%s: %d", what, n)})
		}
	}
	for _, link := range slices.Sorted(maps.Keys(d.unread.links)) {
		report(Unreadable, d.unread.links[link], fmt.Sprintf("packets of link type %d, which is not read", link))
	}
	report(Unreadable, d.unread.encrypted, "802.11 frames that are encrypted")
	report(Missed, d.unread.corrupt, "802.11 frames left out for a bad checksum")
	report(Missed, d.unread.fragmentary, "802.11 frames of which a fragment is missing")
	report(Missed, d.fragments.Headless, "IP datagrams whose first fragment is missing")
	d.unread, d.fragments.Headless = unread{}, 0
}
