package sim

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/dtnscope/dtnscope/internal/node/core"
	"github.com/dtnscope/dtnscope/internal/node/tbrpfrouter"
	"github.com/dtnscope/dtnscope/internal/node/tcpclsession"
)

// maxRounds bounds the calls of Advance in one instant, as a deadline that never moves would stop the clock.
const maxRounds = 100_000

// A Host is a machine with one interface.
type Host struct {
	// OnEvent, unless nil, is given each event of the node, once the host has acted
	// on it. It may call the node, whose further events follow in their turn.
	OnEvent func(core.Event)

	net      *Network
	index    int
	addr     netip.Addr
	channels []*channel // by the index of the neighbour
	lastID   uint16

	listeners map[uint16]func(*Stream)
	streams   map[ends]*Stream
	lastPort  int

	node     *core.Node
	routes   bool // by TBRPF
	group    netip.AddrPort
	conns    map[core.ConnID]*conn
	deadline alarm
	settling bool
	instant  time.Duration
	rounds   int
}

// A conn is a stream of the node's.
type conn struct {
	*Stream
	id            core.ConnID
	begun, atEOF  bool
	mayHaveOutput bool
}

// Add returns a new host, with an address that no other has.
func (n *Network) Add(addr netip.Addr) *Host {
	h := &Host{
		net: n, index: len(n.hosts), addr: addr, lastPort: n.random.IntN(1 << 14),
		listeners: map[uint16]func(*Stream){}, streams: map[ends]*Stream{},
	}
	h.deadline = alarm{net: n, ring: h.advance}
	n.hosts[addr] = h
	return h
}

// Addr returns its address.
func (h *Host) Addr() netip.Addr { return h.addr }

// Address returns where its node listens for a transport.
func (h *Host) Address(t core.Transport) core.Address {
	a := core.Address{Transport: t, Host: h.addr.String(), Port: BundlePort}
	if t == core.PRoPHET {
		a.Port = PRoPHETPort
	}
	return a
}

// Start runs a node on the host. If one runs already, the host has crashed and come
// back: it knows nothing of its streams. The host supplies PRoPHET's Listen, and
// TBRPF's one interface. There is no TLS.
func (h *Host) Start(config core.Config) error {
	if config.Session.TLS != tcpclsession.TLSOff {
		return errors.New("the simulator has no TLS")
	}
	if len(config.TBRPF) > 1 {
		return errors.New("a simulated host has one version of IP, and so one TBRPF router")
	}
	if p := config.PRoPHET; p != nil {
		own := *p
		own.Listen, config.PRoPHET = netip.AddrPortFrom(h.addr, PRoPHETPort), &own
	}
	for _, router := range config.TBRPF {
		router.Interfaces = []tbrpfrouter.Interface{{Name: "sim0", Address: h.addr}}
		config.TBRPF = []tbrpfrouter.Config{router}
	}
	node, err := core.New(h.net.Now(), config)
	if err != nil {
		return err
	}
	for _, s := range h.allStreams() {
		s.OnChange = nil
		s.end(errAborted)
	}
	h.node, h.routes, h.conns = node, len(config.TBRPF) > 0, map[core.ConnID]*conn{}
	if h.routes {
		h.withRouter(func(_ time.Time, r *tbrpfrouter.Router) { h.group = r.Group() })
	}
	h.Listen(BundlePort, h.acceptor(core.TCPCL))
	if h.Listen(PRoPHETPort, nil); config.PRoPHET != nil {
		h.Listen(PRoPHETPort, h.acceptor(core.PRoPHET))
	}
	h.net.At(0, h.settle)
	return nil
}

// Do lets the caller use the node, at the present time.
func (h *Host) Do(use func(time.Time, *core.Node)) {
	use(h.net.Now(), h.node)
	h.settle()
}

func (h *Host) withRouter(use func(time.Time, *tbrpfrouter.Router)) {
	h.node.TBRPF(h.net.Now(), 0, use)
}

func (h *Host) advance() {
	if h.rounds++; h.instant != h.net.elapsed {
		h.instant, h.rounds = h.net.elapsed, 0
	}
	if h.rounds > maxRounds {
		h.net.fail(fmt.Errorf("the node at %s makes no progress at %v", h.addr, h.instant))
	}
	h.node.Advance(h.net.Now())
	h.settle()
}

// settle acts on the node's events, and arranges its next Advance.
func (h *Host) settle() {
	if h.settling {
		return
	}
	h.settling = true
	for events := h.node.Events(); len(events) > 0; events = h.node.Events() {
		for _, e := range events {
			if h.act(e); h.OnEvent != nil {
				h.OnEvent(e)
			}
		}
	}
	h.settling = false
	if h.deadline.stop(); !h.node.Deadline().IsZero() {
		h.deadline.set(h.node.Deadline().Sub(Epoch))
	}
}

func (h *Host) act(e core.Event) {
	switch e := e.(type) {
	case core.Dial:
		h.adopt(e.Conn, h.Dial(resolve(e.Address)))
	case core.Wake:
		if c := h.conns[e.Conn]; c != nil {
			c.mayHaveOutput = true
			h.serve(c)
		}
	case core.Hangup:
		if c := h.conns[e.Conn]; c != nil {
			delete(h.conns, e.Conn)
			c.Write(e.Last)
			c.Close()
		}
	case core.Datagram:
		h.SendUDP(BundlePort, resolve(e.To), e.Data)
	case core.Multicast:
		h.multicast(packet{src: netip.AddrPortFrom(h.addr, tbrpfPort), dst: h.group, data: e.Data})
	case core.Beacon:
		everyone := netip.AddrFrom4([4]byte{224, 0, 0, 1})
		if h.addr.Is6() {
			everyone = netip.IPv6LinkLocalAllNodes()
		}
		h.multicast(packet{src: netip.AddrPortFrom(h.addr, PRoPHETPort), dst: netip.AddrPortFrom(everyone, PRoPHETPort), data: e.Data})
	}
}

// resolve knows no names, so one leads nowhere.
func resolve(a core.Address) netip.AddrPort {
	addr, _ := netip.ParseAddr(a.Host)
	return netip.AddrPortFrom(addr, a.Port)
}

func (h *Host) acceptor(listener core.Transport) func(*Stream) {
	return func(s *Stream) {
		if id, ok := h.node.Accept(h.net.Now(), listener, s.Remote()); ok {
			h.adopt(id, s).begun = true
		} else {
			s.Close()
		}
		h.settle()
	}
}

func (h *Host) adopt(id core.ConnID, s *Stream) *conn {
	c := &conn{Stream: s, id: id}
	h.conns[id] = c
	s.OnChange = func() {
		h.serve(c)
		h.settle()
	}
	return c
}

// serve moves bytes between a stream and the node.
func (h *Host) serve(c *conn) {
	now := h.net.Now()
	if c.Open() && !c.begun {
		c.begun = true
		h.node.Connected(now, c.id, c.Remote())
	}
	if h.node.WantsInput(c.id) {
		if data := c.Read(); len(data) > 0 {
			h.node.Receive(now, c.id, data)
		}
		if c.EOF() && !c.atEOF {
			c.atEOF = true
			h.node.PeerClosed(now, c.id)
		}
	}
	if c.Err() != nil {
		h.node.Broken(now, c.id, c.Err())
		return
	}
	for c.mayHaveOutput && c.Room() > 0 {
		parts := h.node.Pull(now, c.id, nil, c.Room())
		for _, part := range parts {
			c.Write(part)
		}
		c.mayHaveOutput = len(parts) > 0
	}
}

// SendUDP sends a datagram from a port. It is one packet, whatever its size.
func (h *Host) SendUDP(port uint16, to netip.AddrPort, data []byte) {
	h.send(packet{src: netip.AddrPortFrom(h.addr, port), dst: to, data: data})
}

func (h *Host) receiveUDP(p *packet) {
	if h.node == nil {
		return
	}
	switch now, port := h.net.Now(), p.dst.Port(); {
	case port == BundlePort:
		h.node.ReceiveUDP(now, p.src, p.data)
	case port == PRoPHETPort:
		h.node.ReceiveBeacon(now, p.src.Addr(), p.data)
	case port == tbrpfPort && h.routes:
		h.node.ReceiveTBRPF(now, 0, 0, p.src.Addr(), p.data)
	}
	h.settle()
}
