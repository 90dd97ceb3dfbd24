package craft

import (
	"crypto/sha256"
	"encoding/base64"
	"slices"
	"strings"
)

// A seal is short digests of a record as it was decoded: one of its whole message,
// and one of each key that says the same as another. They tell which was edited.

type digest [3]byte

// wholeSize is the number of digests that the one of a whole message takes.
const wholeSize = 2

type longDigest [wholeSize * len(digest{})]byte

var wireKeys = []string{"seal", "continues", "quirks", "dictionary", "padding", "end_padding", "verbatim", "format", "before", "after", "inexact"}

// sealedKeys are those whose edits must be told from the edits of another key.
var sealedKeys = strings.Fields(`hex fields quirks dictionary verbatim
	flags flag_names priority start end length data data_rest type name reason reason_name reconnect_delay value transfer_length extensions
	creation_time created fragment_offset total_length payload_length payload_hex admin cbhe crc_type crc_status crc
	references previous_node metadata_type uris status
	received_time custody_accepted_time forwarded_time delivered_time deleted_time acknowledged_time
	version result result_name code sender_instance receiver_instance transaction submessages submessage_length
	function want_lengths error error_name sent_by_listener more id eid p_value predictability accepted ack
	source_id source destination_id destination router_id router_id_sent ipv6 packet_length long_format`)

func (n node) digest() digest {
	if !n.summed {
		sum := sha256.Sum256(n.appendCanonical([]byte(n.path)))
		n.sum, n.summed = digest(sum[:]), true
	}
	return n.sum
}

func (r *record) sealed() bool { return r.seal != nil }

// unedited reports whether the seal shows a key to be as it was decoded.
func (n node) unedited() bool { return n.given() && n.rec.sealed() && n.rec.seal[n.digest()] }

func wholeDigest(records []*record) longDigest {
	var text []byte
	for _, r := range records {
		for _, n := range []node{r.kind, r.body.node} {
			if n.given() {
				text = n.appendCanonical(text)
			}
		}
	}
	sum := sha256.Sum256(text)
	return longDigest(sum[:])
}

func (r *record) readSeal() {
	n := r.wire.peek("seal")
	if !n.is(kindText) {
		return
	}
	data, err := base64.RawURLEncoding.DecodeString(n.text)
	if err != nil || len(data) < len(r.whole) || len(data)%len(digest{}) != 0 {
		n.fail("is damaged; restore it, or remove it")
		return
	}
	r.whole, r.seal = longDigest(data), map[digest]bool{}
	for d := range slices.Chunk(data[len(r.whole):], len(digest{})) {
		r.seal[digest(d)] = true
	}
}

// newSeal returns the seal of a record, which is part of a message with a digest.
func (r *record) newSeal(whole longDigest) string {
	data := whole[:]
	var walk func(n node)
	walk = func(n node) {
		if n.kind == kindList {
			for _, item := range n.list(len(n.items)) {
				walk(item)
			}
		}
		for _, name := range n.names {
			member := (&object{node: n}).peek(name)
			if !member.given() || name == "findings" {
				continue
			}
			// A bundle's endpoint IDs and version have no second form.
			if slices.Contains(sealedKeys, name) && !slices.Contains(plainPaths, member.path) {
				d := member.digest()
				data = append(data, d[:]...)
			}
			if name != "quirks" && name != "fields" {
				walk(member)
			}
		}
	}
	walk(r.top.node)
	return base64.RawURLEncoding.EncodeToString(data)
}

var plainPaths = []string{"type", "error", "bundle.version", "bundle.source", "bundle.destination", "tcpcl.version", "tcpcl.eid"}
