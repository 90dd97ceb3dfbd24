package tcpclsession

import "github.com/dtnscope/dtnscope/dissect/tcpcl"

// An Event is one of the types in this file, as a value. They are the
// indications of RFC 9174 §3.1. The caller may keep the slices in them.
type Event interface{ event() }

// StartTLS says to write what has been pulled, run the TLS handshake, as the
// client if the session is active, and call Secured. Until then the driver must
// not call Receive. From then on, Receive and Pull deal in plaintext.
type StartTLS struct {
	// Unread is what Receive was given beyond the contact header. The handshake
	// must read it first.
	Unread []byte
}

// Established says that bundles can be sent, and gives what was negotiated.
type Established struct{ Parameters }

// Incoming says that the peer has begun a transfer. Refuse can stop it.
type Incoming struct {
	ID InID
	// Size is that of the whole bundle, or -1 if the peer has not told.
	Size int64
	// Extensions are the items of Config.KnownTransferTypes.
	Extensions []tcpcl.Extension
}

// Progress says that a transfer has grown, at most once for a call of Receive.
type Progress struct {
	ID   InID
	Data []byte // all of it so far; only to be read
}

// Received gives a whole bundle. Its last acknowledgement, and all answers to
// later ones, wait for Accept or Refuse.
type Received struct {
	ID     InID
	Bundle []byte
	// Acked is how much of it was acknowledged. If it is refused for lack of
	// resources, the peer may leave that out, as for Interrupted.
	Acked int
}

// Interrupted says that a transfer of the peer's will not be completed.
type Interrupted struct {
	ID InID
	// Data is what arrived. If Parameters.ReactiveFragmentation is set, the peer
	// may send only the rest, so the caller should keep this as a fragment.
	Data []byte
	// Acked is how much of Data was acknowledged, and so all that the peer may leave out.
	Acked int
	Err   error // ErrRefused or ErrCut, with the cause
}

// Acknowledged says how much of an unfinished bundle the peer has.
type Acknowledged struct {
	ID     OutID
	Length int
}

// Sent says that the peer has acknowledged a whole bundle or, without
// Parameters.Acks, that its last byte has been pulled.
type Sent struct{ ID OutID }

// Failed says that a bundle was refused, or that the session ends without it.
type Failed struct {
	ID OutID
	// Acked is the length that the peer acknowledged, for reactive fragmentation.
	Acked int
	// Refused says that the peer refused it. With RefuseCompleted it counts as sent.
	Refused bool
	Reason  Refusal
	Err     error // ErrRefused or ErrCut, with the cause
}

// Rejected reports a MSG_REJECT, for the log.
type Rejected struct {
	ByPeer bool
	Reason Rejection
	Header uint8 // of the rejected message
}

// Ending says that an established session takes no more bundles. It is left out
// if the session fails without a goodbye.
type Ending struct {
	ByPeer  bool
	Goodbye Goodbye
}

// Closed is the last event. Every transfer has had its outcome by then.
type Closed struct {
	// Err is nil if the caller, the idle timer or the peer ended the session in
	// good order. A peer that turns us away does that too: see Peer.
	Err error
	// Established says whether the session got that far.
	Established bool
	// Peer is the peer's goodbye, if it sent one.
	Peer *Goodbye
	// TryVersion, unless 0, is the version that the peer of an active session
	// wants instead. It is also 3 if version 4 got no answer, as a peer of
	// version 3 may be waiting for the rest of a longer contact header.
	TryVersion uint8
}

func (StartTLS) event()     {}
func (Established) event()  {}
func (Incoming) event()     {}
func (Progress) event()     {}
func (Received) event()     {}
func (Interrupted) event()  {}
func (Acknowledged) event() {}
func (Sent) event()         {}
func (Failed) event()       {}
func (Rejected) event()     {}
func (Ending) event()       {}
func (Closed) event()       {}
