//go:build libpcap

package capture

import (
	"errors"
	"fmt"

	"github.com/google/gopacket/pcap"
)

const libpcapSnapLen = 262144

type libpcapSource struct {
	handle   *pcap.Handle
	linkType LinkType
	packet   Packet
}

func openLive(name string, options LiveOptions) (Live, error) {
	inactive, err := pcap.NewInactiveHandle(name)
	if err != nil {
		return nil, fmt.Errorf("cannot capture on %s: %w", name, err)
	}
	defer inactive.CleanUp()
	err = errors.Join(
		inactive.SetSnapLen(libpcapSnapLen),
		inactive.SetPromisc(options.Promiscuous && name != "any"),
		inactive.SetBufferSize(options.bufferSize()),
		inactive.SetTimeout(liveWait),
	)
	if err != nil {
		return nil, fmt.Errorf("cannot capture on %s: %w", name, err)
	}
	handle, err := inactive.Activate()
	if err != nil {
		return nil, fmt.Errorf("cannot capture on %s: %w (capturing needs root, or access to the capture device)", name, err)
	}
	return &libpcapSource{handle: handle, linkType: LinkType(handle.LinkType())}, nil
}

func (s *libpcapSource) Next() (*Packet, error) {
	data, info, err := s.handle.ZeroCopyReadPacketData()
	if errors.Is(err, pcap.NextErrorTimeoutExpired) {
		return nil, ErrIdle
	}
	if err != nil {
		return nil, err
	}
	s.packet = Packet{Time: info.Timestamp, LinkType: s.linkType, Data: data, Length: info.Length}
	return &s.packet, nil
}

func (s *libpcapSource) Dropped() (uint64, error) {
	stats, err := s.handle.Stats()
	if err != nil {
		return 0, err
	}
	return uint64(stats.PacketsDropped), nil
}

func (s *libpcapSource) Close() error {
	s.handle.Close()
	return nil
}
