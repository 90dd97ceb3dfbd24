package capture

import "time"

// liveWait is how long a live source waits for a packet before ErrIdle.
const liveWait = 100 * time.Millisecond

// LiveOptions are the settings of OpenLive.
type LiveOptions struct {
	// Promiscuous also captures what is addressed to other hosts.
	Promiscuous bool
	// BufferSize is the kernel's buffer in bytes. Zero means DefaultBufferSize.
	BufferSize int
}

// DefaultBufferSize holds about a quarter of a second of a full gigabit link.
const DefaultBufferSize = 32 << 20

func (o LiveOptions) bufferSize() int {
	if o.BufferSize <= 0 {
		return DefaultBufferSize
	}
	return o.BufferSize
}

// Live is a Source on a network interface.
type Live interface {
	Source
	// Dropped returns how many packets the kernel has discarded so far for
	// lack of buffer space.
	Dropped() (uint64, error)
	Close() error
}

// OpenLive starts capturing on an interface, or on Linux on "any". Other systems
// need a build with the libpcap tag.
func OpenLive(name string, options LiveOptions) (Live, error) {
	return openLive(name, options)
}
