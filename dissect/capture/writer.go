package capture

import (
	"bufio"
	"encoding/binary"
	"io"
	"slices"
)

// A Writer writes pcapng, the one format that can mix link types. Times have a
// resolution of a nanosecond. Call Flush at the end.
type Writer struct {
	out   *bufio.Writer
	links []LinkType // by interface number
	head  []byte
}

var le = binary.LittleEndian

// NewWriter starts a capture on w.
func NewWriter(w io.Writer) *Writer {
	writer := &Writer{out: bufio.NewWriterSize(w, inputBuffer)}
	section := le.AppendUint32(writer.begin(blockSection), byteOrderMagic)
	section = le.AppendUint32(section, 1)                  // version 1.0
	_ = writer.end(le.AppendUint64(section, 1<<64-1), nil) // length unknown. It fits the buffer, so cannot fail
	return writer
}

// Write adds a packet.
func (w *Writer) Write(p *Packet) error {
	id := slices.Index(w.links, p.LinkType)
	if id < 0 {
		id = len(w.links)
		w.links = append(w.links, p.LinkType)
		iface := le.AppendUint64(w.begin(blockInterface), uint64(p.LinkType)) // with no snap length
		iface = append(iface, optionResolution, 0, 1, 0, 9, 0, 0, 0, optionEnd, 0, 0, 0)
		if err := w.end(iface, nil); err != nil {
			return err
		}
	}
	ticks := uint64(max(p.Time.Unix(), 0))*1e9 + uint64(p.Time.Nanosecond())
	head := w.begin(blockEnhancedPacket)
	for _, field := range [...]uint32{
		uint32(id), uint32(ticks >> 32), uint32(ticks), uint32(len(p.Data)), uint32(max(p.Length, len(p.Data))),
	} {
		head = le.AppendUint32(head, field)
	}
	return w.end(head, p.Data)
}

// Flush writes whatever is buffered.
func (w *Writer) Flush() error { return w.out.Flush() }

// begin returns the start of a block, with room for its length.
func (w *Writer) begin(kind uint32) []byte { return le.AppendUint64(w.head[:0], uint64(kind)) }

// end writes a block: what was appended to begin's result, and then data.
func (w *Writer) end(head, data []byte) error {
	length := uint32(len(head) + padded(len(data)) + 4)
	le.PutUint32(head[4:], length)
	// A bufio.Writer keeps its first error, so the last write reports it.
	_, _ = w.out.Write(head)
	_, _ = w.out.Write(data)
	w.head = le.AppendUint32(append(head[:0], 0, 0, 0)[:padded(len(data))-len(data)], length)
	_, err := w.out.Write(w.head)
	return err
}
