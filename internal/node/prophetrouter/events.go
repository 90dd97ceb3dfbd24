package prophetrouter

// An Event is a result of a Router: a Write, Established, Updated, Requested,
// Send, Drop, Closed or LimitReached. Its memory is the caller's.
type Event interface{ event() }

// Write is bytes for a contact's stream. The caller should Close a contact
// whose unwritten bytes pile up.
type Write struct {
	Contact ContactID
	Data    []byte
}

// Established says who a contact's router is, once the Hello procedure is
// complete. The name is not authenticated. A node has one established contact
// at most.
type Established struct {
	Contact ContactID
	Peer    string // the endpoint ID of its Hello
}

// Updated reports that a peer's RIB has been taken into the predictabilities.
type Updated struct {
	Contact ContactID
	Peer    string
	P       float64 // this router's for the peer
	Entries int     // in the RIB
}

// Requested lists the offered bundles that a peer has been asked for. It needs
// no action, but the peer must be able to reach the bundle agent.
type Requested struct {
	Contact ContactID
	Peer    string
	Bundles []BundleID
}

// Send asks for bundles to be sent to a peer, in order and after those of
// earlier events. Answer each with Router.Transferred, even one that was never
// begun, and even if the contact has closed.
type Send struct {
	Contact ContactID
	Peer    string
	Bundles []BundleID
}

// Drop advises that a stored bundle be deleted, because it has been delivered
// (§3.5). The router has already forgotten it. It never names one in custody.
type Drop struct {
	Bundle BundleID
	Peer   string // who brought the PRoPHET ACK, or "" if it was made here
}

// Closed asks for a contact's stream to be closed, after its earlier Writes.
// The router has already forgotten the contact. Router.Close causes none.
type Closed struct {
	Contact ContactID
	Peer    string // "" if no Hello named it
	Reason  Reason
	Detail  string // for a log; text from the wire is quoted and cut
}

// LimitReached reports that something was left out for a limit. It comes once a
// minute at most for each setting.
type LimitReached struct {
	Setting string
	Detail  string
}

func (Write) event()        {}
func (Established) event()  {}
func (Updated) event()      {}
func (Requested) event()    {}
func (Send) event()         {}
func (Drop) event()         {}
func (Closed) event()       {}
func (LimitReached) event() {}

// A Reason is why the router ended a contact.
type Reason string

// The reasons.
const (
	Duplicate     Reason = "duplicate"      // another contact with that node carries on; do not reconnect
	Declined      Reason = "declined"       // the peer has this node's name, or Agent.Admit refused it
	Version1      Reason = "version 1"      // §5.4
	Reset         Reason = "reset"          // by the peer's RSTACK
	TimedOut      Reason = "timed out"      // no Hellos, or no answer to repeated tries
	ProtocolError Reason = "protocol error" // the peer sent something invalid
	PeerError     Reason = "peer error"     // the peer reported a failure
	LinkFailure   Reason = "link failure"   // Router.LinkFailed
	OverLimit     Reason = "over limit"     // Detail names the setting
)
