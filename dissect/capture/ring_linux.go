//go:build !libpcap

package capture

import (
	"encoding/binary"
	"errors"
	"fmt"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// ringBlockSize leaves room for the largest packet that offloading makes.
	ringBlockSize = 1 << 20
	// ringBlockTimeout is the milliseconds after which the kernel hands over a
	// block that is not full. Each costs a block, so a shorter one would let
	// light traffic fill the ring during a brief stall.
	ringBlockTimeout = 40

	sll2Length  = 20
	vlanTagSize = 4
	macPair     = 12

	blockHeaderOffset = unsafe.Offsetof(unix.TpacketBlockDesc{}.Hdr)
	linkAddressOffset = (unix.SizeofTpacket3Hdr + unix.TPACKET_ALIGNMENT - 1) &^ (unix.TPACKET_ALIGNMENT - 1)
)

// A ring reads a TPACKET_V3 ring: blocks of packets that the kernel fills in
// shared memory and hands over one at a time.
type ring struct {
	fd       int
	name     string
	linkType LinkType
	memory   []byte

	block   int    // offset in memory of the current block
	held    bool   // the kernel has handed it over
	left    uint32 // its packets not yet returned
	frame   int    // offset in memory of the next of them
	dropped uint64
	packet  Packet
}

func (r *ring) mapRing(size int) error {
	if err := unix.SetsockoptInt(r.fd, unix.SOL_PACKET, unix.PACKET_VERSION, unix.TPACKET_V3); err != nil {
		return err
	}
	// Headroom before each packet takes an SLL2 header or a restored VLAN tag.
	if err := unix.SetsockoptInt(r.fd, unix.SOL_PACKET, unix.PACKET_RESERVE, sll2Length); err != nil {
		return err
	}
	blocks := uint32(max(2, size/ringBlockSize))
	err := unix.SetsockoptTpacketReq3(r.fd, unix.SOL_PACKET, unix.PACKET_RX_RING, &unix.TpacketReq3{
		Block_size: ringBlockSize, Block_nr: blocks,
		Frame_size: ringBlockSize, Frame_nr: blocks,
		Retire_blk_tov: ringBlockTimeout,
	})
	if err != nil {
		return err
	}
	r.memory, err = unix.Mmap(r.fd, 0, int(blocks)*ringBlockSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	return err
}

func (r *ring) blockHeader() *unix.TpacketHdrV1 {
	return (*unix.TpacketHdrV1)(unsafe.Pointer(&r.memory[r.block+int(blockHeaderOffset)]))
}

func (r *ring) blockReady() bool {
	return atomic.LoadUint32(&r.blockHeader().Block_status)&unix.TP_STATUS_USER != 0
}

func (r *ring) Next() (*Packet, error) {
	for r.left == 0 {
		if r.held {
			atomic.StoreUint32(&r.blockHeader().Block_status, unix.TP_STATUS_KERNEL)
			r.block, r.held = (r.block+ringBlockSize)%len(r.memory), false
		}
		if err := r.await(); err != nil {
			return nil, err
		}
		header := r.blockHeader()
		r.held, r.left, r.frame = true, header.Num_pkts, r.block+int(header.Offset_to_first_pkt)
	}
	r.readFrame()
	return &r.packet, nil
}

// await waits a short while for the current block.
func (r *ring) await() error {
	for !r.blockReady() {
		fds := []unix.PollFd{{Fd: int32(r.fd), Events: unix.POLLIN}}
		n, err := unix.Poll(fds, int(liveWait.Milliseconds()))
		switch {
		case errors.Is(err, unix.EINTR):
		case err != nil:
			return fmt.Errorf("capturing on %s: %w", r.name, err)
		case r.blockReady():
		case fds[0].Revents&unix.POLLERR != 0:
			return r.socketError()
		case n == 0:
			return ErrIdle
		}
	}
	return nil
}

// socketError takes the socket's pending error. A link that goes down is a
// normal event in these networks, and capture resumes when it comes back.
func (r *ring) socketError() error {
	code, err := unix.GetsockoptInt(r.fd, unix.SOL_SOCKET, unix.SO_ERROR)
	if err == nil {
		if code == 0 || unix.Errno(code) == unix.ENETDOWN {
			return ErrIdle
		}
		err = unix.Errno(code)
	}
	return fmt.Errorf("capturing on %s: %w", r.name, err)
}

func (r *ring) readFrame() {
	header := (*unix.Tpacket3Hdr)(unsafe.Pointer(&r.memory[r.frame]))
	start := r.frame + int(header.Mac)
	end := start + int(header.Snaplen)
	added := 0
	switch {
	case r.linkType == LinkSLL2:
		added = sll2Length
		link := (*unix.RawSockaddrLinklayer)(unsafe.Pointer(&r.memory[r.frame+linkAddressOffset]))
		putSLL2(r.memory[start-added:start], link)
	case r.linkType == LinkEthernet && header.Status&unix.TP_STATUS_VLAN_VALID != 0 && header.Snaplen >= macPair:
		added = vlanTagSize
		restoreVLAN(r.memory[start-added:end], header)
	}
	r.packet = Packet{
		Time:     time.Unix(int64(header.Sec), int64(header.Nsec)),
		LinkType: r.linkType,
		Data:     r.memory[start-added : end : end],
		Length:   int(header.Len) + added,
	}
	r.frame += int(header.Next_offset)
	r.left--
}

func putSLL2(dst []byte, link *unix.RawSockaddrLinklayer) {
	binary.NativeEndian.PutUint16(dst, link.Protocol) // already in network order
	binary.BigEndian.PutUint16(dst[2:], 0)
	binary.BigEndian.PutUint32(dst[4:], uint32(link.Ifindex))
	binary.BigEndian.PutUint16(dst[8:], link.Hatype)
	dst[10], dst[11] = link.Pkttype, link.Halen
	clear(dst[12:])
	copy(dst[12:], link.Addr[:min(int(link.Halen), len(link.Addr))])
}

// restoreVLAN puts back the tag that the kernel took out of a frame, which
// starts vlanTagSize bytes into dst.
func restoreVLAN(dst []byte, header *unix.Tpacket3Hdr) {
	protocol := uint16(unix.ETH_P_8021Q)
	if header.Status&unix.TP_STATUS_VLAN_TPID_VALID != 0 {
		protocol = header.Hv1.Vlan_tpid
	}
	copy(dst, dst[vlanTagSize:][:macPair])
	binary.BigEndian.PutUint16(dst[macPair:], protocol)
	binary.BigEndian.PutUint16(dst[macPair+2:], uint16(header.Hv1.Vlan_tci))
}

func (r *ring) Dropped() (uint64, error) {
	// The kernel resets its counters each time they are read.
	stats, err := unix.GetsockoptTpacketStatsV3(r.fd, unix.SOL_PACKET, unix.PACKET_STATISTICS)
	if err == nil {
		r.dropped += uint64(stats.Drops)
	}
	return r.dropped, err
}

func (r *ring) Close() error {
	var err error
	if r.memory != nil {
		err = unix.Munmap(r.memory)
	}
	if r.fd >= 0 {
		err = errors.Join(err, unix.Close(r.fd))
	}
	r.memory, r.fd = nil, -1
	return err
}
