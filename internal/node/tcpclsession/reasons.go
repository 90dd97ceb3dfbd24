package tcpclsession

import (
	"time"

	"github.com/dtnscope/dtnscope/dissect/tcpcl"
)

// A Refusal is why a transfer is refused, in the codes of RFC 9174 §5.2.4.
// Version 3 has the first four, and sends any other as RefuseUnknown.
type Refusal uint8

// The reasons for a refusal.
const (
	RefuseUnknown     Refusal = iota
	RefuseCompleted           // the receiver has the bundle already
	RefuseNoResources         // the sender should fragment before it tries again
	RefuseRetransmit          // the sender must start again
	RefuseNotAcceptable
	RefuseExtensionFailure
	RefuseSessionTerminating
)

func (r Refusal) String() string { return reasonName(tcpcl.Refuse, uint8(r)) }

// in returns the reason if a version has it, and otherwise RefuseUnknown.
func (r Refusal) in(version uint8) Refusal {
	if r > RefuseSessionTerminating || version == 3 && r > RefuseRetransmit {
		return RefuseUnknown
	}
	return r
}

// An EndReason is why a session ends, in the codes of RFC 9174 §6.1. Version 3
// sends the last two as busy, and EndUnknown without a reason, or as busy before
// the first transfer, where it must give one.
type EndReason uint8

// The reasons for the end of a session.
const (
	EndUnknown EndReason = iota
	EndIdleTimeout
	EndVersionMismatch
	EndBusy
	EndContactFailure
	EndResourceExhaustion
)

func (r EndReason) String() string { return reasonName(tcpcl.Shutdown, uint8(r)) }

// A Rejection is the reason of a MSG_REJECT (RFC 9174 §5.1.2).
type Rejection uint8

// The reasons for a rejection.
const (
	RejectTypeUnknown Rejection = 1 + iota
	RejectUnsupported
	RejectUnexpected
)

func (r Rejection) String() string { return reasonName(tcpcl.Reject, uint8(r)) }

func reasonName(of tcpcl.Type, code uint8) string {
	m := tcpcl.Message{Version: 4, Type: of, Reason: code}
	return m.ReasonName()
}

// A Goodbye is the content of a SHUTDOWN or SESS_TERM.
type Goodbye struct {
	Reason EndReason
	// Delay, if positive, is how long its receiver must wait before it connects
	// again, and Never forbids that for good. Only version 3 carries them.
	Delay time.Duration
	Never bool
}
