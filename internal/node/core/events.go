package core

import (
	"net/netip"
	"time"

	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/prophetrouter"
	"github.com/dtnscope/dtnscope/internal/node/tbrpfrouter"
	"github.com/dtnscope/dtnscope/internal/node/tcpclsession"
)

// An Event is one of the types in this file. Text in it may quote the wire.
type Event interface{ isEvent() }

type event struct{}

func (event) isEvent() {}

// These ask the driver to act.
type (
	// Dial asks for a TCP connection. Answer with Connected or Broken, within a bounded time.
	Dial struct {
		event
		Conn    ConnID
		Address Address
	}
	// Wake says that a stream has output, or wants input again. It comes for output
	// only once, until Pull has given nothing.
	Wake struct {
		event
		Conn ConnID
	}
	// StartTLS is tcpclsession.StartTLS. Answer with Secured.
	StartTLS struct {
		event
		Conn   ConnID
		Role   tcpclsession.Role
		Host   string // that was dialled, if any
		Unread []byte
	}
	// Hangup asks for a stream to be closed, after what has been pulled and then Last
	// are written, or for a Dial to be given up. The node has forgotten the stream.
	Hangup struct {
		event
		Conn ConnID
		Last []byte
	}
	// Datagram is a bundle to send over UDP.
	Datagram struct {
		event
		To   Address
		Data []byte
	}
	// Multicast is a packet of the TBRPF router with an index in Config.TBRPF.
	Multicast struct {
		event
		Router int
		tbrpfrouter.Packet
	}
	// Beacon is a datagram of PRoPHET's neighbour discovery.
	Beacon struct {
		event
		Data []byte
	}
)

// These tell what happened. Only an agent.Delivery needs an answer, through Node.Agent.
type (
	// AgentEvent is any event of the agent but Ready and LinkWanted. A link over
	// TCPCL has the number of its stream.
	AgentEvent struct {
		event
		Event agent.Event
	}
	// SessionEvent is an Established, Rejected, Interrupted, Ending or Closed.
	SessionEvent struct {
		event
		Conn   ConnID
		Remote netip.AddrPort
		Role   tcpclsession.Role
		Peer   string // once it is known
		Event  tcpclsession.Event
	}
	// PRoPHETEvent is any event of the router but Write. A contact has the number of its stream.
	PRoPHETEvent struct {
		event
		Event prophetrouter.Event
	}
	// TBRPFEvent is an event of the router with an index in Config.TBRPF.
	TBRPFEvent struct {
		event
		Router int
		Event  tbrpfrouter.Event
	}
	// Unreachable says that a Dial failed, or a session that it began was never established.
	Unreachable struct {
		event
		Address Address
		Err     error
		Retry   time.Time // the earliest next attempt; zero if the peer has forbidden it
	}
	// Problem is a limit that was reached, or the like. The node carries on.
	Problem struct {
		event
		Err error
	}
)
