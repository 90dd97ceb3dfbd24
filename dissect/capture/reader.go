package capture

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
)

// maxZstdWindow is the memory that a zstd header may ask for. It is the limit
// of the zstd command too, and covers every level up to --ultra -22 and --long.
const maxZstdWindow = 128 << 20

// A Reader reads one capture, in pcap or pcapng, plain or compressed with gzip
// or zstd. It returns each packet as soon as its bytes have arrived.
type Reader struct {
	format interface{ next(*Packet) error }
	packet Packet
	done   bool
	zstd   *zstd.Decoder
}

// NewReader recognises the capture that r holds. If it holds something else,
// the error says what that looks like.
func NewReader(r io.Reader) (*Reader, error) {
	reader := &Reader{}
	in, err := reader.decompress(&input{r: markErrors{r}})
	if err != nil {
		return nil, err
	}
	switch magic := in.peek(4); {
	case isPcap(magic):
		reader.format = &pcapReader{in: in}
	case string(magic) == sectionMagic:
		reader.format = &pcapngReader{in: in}
	default:
		reader.Close()
		if len(magic) < 4 && !errors.Is(in.err, io.EOF) {
			return nil, in.ended(0, "the file header")
		}
		return nil, notACapture(in.buf[in.pos:])
	}
	return reader, nil
}

func (r *Reader) decompress(in *input) (*input, error) {
	switch magic := in.peek(4); {
	case bytes.HasPrefix(magic, []byte{0x1f, 0x8b}):
		z, err := gzip.NewReader(in)
		if err != nil {
			return nil, fmt.Errorf("cannot read the gzip header: %w", err)
		}
		return &input{r: z}, nil
	case isZstd(magic):
		z, err := zstd.NewReader(in, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxZstdWindow))
		if err != nil {
			return nil, fmt.Errorf("cannot read the zstd header: %w", err)
		}
		r.zstd = z
		return &input{r: z}, nil
	}
	return in, nil
}

// isZstd also matches a skippable frame, with which pzstd opens its files.
func isZstd(magic []byte) bool {
	return string(magic) == "\x28\xb5\x2f\xfd" || len(magic) == 4 && magic[0]>>4 == 5 && string(magic[1:]) == "\x2a\x4d\x18"
}

// Next implements Source. Damage ends the capture: the next call returns io.EOF.
func (r *Reader) Next() (*Packet, error) {
	if r.done {
		return nil, io.EOF
	}
	if err := r.format.next(&r.packet); err != nil {
		r.done = true
		return nil, err
	}
	return &r.packet, nil
}

// Close frees the decompressor, if any. It does not close the underlying reader.
func (r *Reader) Close() {
	if r.zstd != nil {
		r.zstd.Close()
	}
}
