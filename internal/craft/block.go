package craft

import (
	"fmt"
	"math"
	"slices"

	"github.com/dtnscope/dtnscope/dissect/bundle"
)

// The most that the decoder reads.
const (
	maxBlocks     = 4096
	maxReferences = 1024
)

// readBlocks reads the list, and adds a payload block to one that was written without.
func (m *message) readBlocks(o *object, c *bundleCodec) {
	var objects []*object
	taken, references := map[uint64]bool{}, 0
	for _, item := range o.key("blocks").list(maxBlocks) {
		block := item.object()
		objects, c.Blocks = append(objects, block), append(c.Blocks, bundle.Block{Type: c.blockType(block)})
		taken[block.peek("number").uint64(0)] = true
	}
	sources := []node{o.key("payload"), o.key("payload_hex"), o.key("admin")}
	wanted := slices.ContainsFunc(sources, func(n node) bool { return n.given() && !n.unedited() })
	for _, kind := range c.impliedBlocks(o, wanted || !m.sealed) {
		objects = append(objects, node{path: o.path + ".blocks", line: o.line, rec: o.rec}.object())
		c.Blocks = append(c.Blocks, bundle.Block{Type: kind})
	}

	free, payload := uint64(2), c.Payload()
	for i, block := range objects {
		blk := &c.Blocks[i]
		if c.Version == 7 {
			for taken[free] {
				free++
			}
			if blk.Number = block.key("number").uint64(1); blk != payload && !block.peek("number").given() {
				blk.Number, taken[free] = free, true
			}
			blk.CRC.Type = m.readCRC(block, fmt.Sprintf("block[%d].crc", i), min(c.CRC.Type, bundle.CRC32C))
		}
		if c.Version == 6 {
			for _, item := range block.key("references").list(maxReferences - references) {
				blk.References, references = append(blk.References, c.eid(item, "")), references+1
			}
		}
		c.readBlockFlags(block, blk, i == len(objects)-1, m.edited)
		length := block.key("length")
		if blk == payload {
			c.readPayload(o, block, sources)
		} else if blk.Data = c.blockData(block, blk); blk.Data == nil {
			blk.Data = m.absent(length, "the block's data")
		}
		m.checks = append(m.checks, func() { computed(length, len(blk.Data), fmt.Sprintf("block[%d].block_length", i)) })
		block.done(fmt.Sprintf("a block of type %d in version %d", blk.Type, c.Version))
	}
}

// impliedBlocks returns the types of the blocks that a bundle needs and its list lacks.
func (c *bundleCodec) impliedBlocks(o *object, payloadWanted bool) []bundle.BlockType {
	listed := o.peek("blocks").given()
	switch {
	case c.Payload() != nil || listed && !payloadWanted:
		return nil
	case c.Version == 7 && c.Created.Time == 0 && !listed && !o.rec.sealed() && !o.rec.allows("bp7-age-required"):
		return []bundle.BlockType{bundle.AgeBlock, bundle.PayloadBlock} // RFC 9171 §4.4.2
	}
	return []bundle.BlockType{bundle.PayloadBlock}
}

func (c *bundleCodec) blockType(o *object) bundle.BlockType {
	number, name, most := o.key("type"), o.key("name"), uint64(math.MaxUint8)
	if c.Version == 7 {
		most = math.MaxUint64
	}
	if number.given() || name.given() {
		return bundle.BlockType(code(number, name, most, 0, func(t uint64) string { return bundle.BlockType(t).Name(c.Version) }))
	}
	has := func(version uint8, names ...string) bool {
		return c.Version == version && slices.ContainsFunc(names, func(name string) bool { return o.peek(name).given() })
	}
	switch {
	case has(7, "previous_node"):
		return bundle.PreviousNodeBlock
	case has(7, "age"):
		return bundle.AgeBlock
	case has(7, "hop_limit", "hop_count"):
		return bundle.HopCountBlock
	case has(6, "previous_node"):
		return bundle.PreviousHopBlock
	case has(6, "metadata_type", "uris"):
		return bundle.MetadataBlock
	}
	o.fail(`a block needs a type, such as "type":192, or a name, such as "name":"payload"`)
	return 0
}

func (c *bundleCodec) readBlockFlags(o *object, blk *bundle.Block, last, edited bool) {
	number, names := o.key("flags"), o.key("flag_names")
	forms := []form{flagNames(names, c.mostFlags(), func(v uint64) []string { return bundle.BlockFlags(v).Names(c.Version) })}
	var fallback bundle.BlockFlags
	if c.Version == 6 {
		if len(blk.References) > 0 {
			forms = append(forms, implies(o.peek("references"), uint64(bundle.HasReferences)))
		}
		if blk.Type == bundle.PreviousHopBlock { // RFC 6259 §2
			fallback = bundle.DiscardIfUnprocessed
		}
	}
	blk.Flags = bundle.BlockFlags(settle(number, c.mostFlags(), uint64(fallback), forms...))

	// The flag of the last block follows the order of the list, unless somebody has set it.
	byHand := !o.rec.sealed() && !number.given()
	asDecoded := edited && (number.unedited() || !number.given()) && (names.unedited() || !names.given())
	switch {
	case c.Version == 7:
	case last && (byHand || asDecoded):
		blk.Flags |= bundle.LastBlock
	case asDecoded:
		blk.Flags &^= bundle.LastBlock
	}
}

func (c *bundleCodec) readPayload(o, block *object, sources []node) {
	const text, hex, admin = 0, 1, 2
	blk := c.Payload()
	sources = append(sources, block.peek("data"))
	data := block.data()
	chosen := prevailing(never, sources...)
	switch chosen {
	case -1:
		if c.missing = o.peek("payload_length"); !c.missing.given() {
			c.missing = block.peek("length")
		}
		return
	case text:
		blk.Data = []byte(sources[text].string(""))
	case hex:
		blk.Data = sources[hex].hex()
	case admin:
		record := c.readAdmin(sources[admin].object())
		blk.Data = record.Append(nil, c.Version)
	default:
		blk.Data = data
	}
	c.payload = sources[chosen]
}

// blockData returns nil if the keys give none.
func (c *bundleCodec) blockData(o *object, blk *bundle.Block) []byte {
	data := o.data()
	var content bundle.Content
	var keys []node
	key := func(name string) node {
		keys = append(keys, o.key(name))
		return keys[len(keys)-1]
	}
	switch {
	case c.Version == 7 && blk.Type == bundle.PreviousNodeBlock:
		content = bundle.Content{Kind: bundle.PreviousNode, EID: c.eid(key("previous_node"), "dtn://a/")}
	case c.Version == 7 && blk.Type == bundle.AgeBlock:
		content = bundle.Content{Kind: bundle.Age, Age: key("age").uint64(0)}
	case c.Version == 7 && blk.Type == bundle.HopCountBlock:
		content = bundle.Content{Kind: bundle.HopCount, HopLimit: key("hop_limit").uint64(32), HopCount: key("hop_count").uint64(0)}
	case c.Version == 6 && blk.Type == bundle.PreviousHopBlock:
		content = bundle.Content{Kind: bundle.PreviousHop, EID: c.eid(key("previous_node"), "dtn://a/")}
		if len(blk.References) > 0 && data == nil && o.peek("length").uint64(0) == 0 { // RFC 6259 §2: the reference alone
			agree := func(_, _ node) bool { return content.EID.String() == blk.References[0].String() }
			if prevailing(agree, o.peek("references"), keys[0]) == 1 {
				blk.References[0] = content.EID
			}
			return []byte{}
		}
	case c.Version == 6 && blk.Type == bundle.MetadataBlock:
		return metadata(o, data)
	default:
		return data
	}
	if data == nil {
		return content.Append(nil)
	}
	for _, n := range keys {
		if prevailing(never, o.peek("data"), n) == 1 {
			return content.Append(nil)
		}
	}
	return data
}

// metadata returns the data of a metadata block. A record's key "data" has all of
// it, with the type in front.
func metadata(o *object, data []byte) []byte {
	kind, uris := o.key("metadata_type"), o.key("uris")
	content := bundle.Content{Kind: bundle.Metadata, MetadataType: kind.uint64(bundle.MetadataURI)}
	for _, item := range uris.list(math.MaxInt32) {
		content.URIs = append(content.URIs, item.bytes(math.MaxInt32, ""))
	}
	if data == nil || prevailing(never, o.peek("data"), uris) == 1 {
		return content.Append(nil)
	}
	end := slices.IndexFunc(data, func(b byte) bool { return b < 0x80 }) + 1
	content.URIs, content.Metadata = nil, data[end:]
	retyped := content.Append(nil)
	if prevailing(func(_, _ node) bool { return slices.Equal(retyped, data) }, o.peek("data"), kind) == 1 {
		return retyped
	}
	return data
}
