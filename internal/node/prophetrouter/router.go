package prophetrouter

import (
	"fmt"
	"hash/fnv"
	"math/rand/v2"
	"slices"
	"time"
)

// A ContactID is the caller's number for a stream. It may be used again once that has closed.
type ContactID uint64

// A Role is this router's end of a stream.
type Role uint8

// The roles.
const (
	Client Role = iota // it connected, and sends a SYN at once
	Server             // it accepted, and sends a SYN only if none comes within a Hello interval
)

// Agent is the questions that the router puts to its caller (§2.2). Each may be
// nil, and none may call the router.
type Agent struct {
	// Seen reports whether an offered bundle has been here before, and is not
	// wanted again. The router knows those in its table, and those delivered.
	Seen func(BundleID) bool
	// Receiving reports whether a bundle is arriving from a peer just now, so
	// that a large one does not time the contact out (§5.3.1).
	Receiving func(peer string) bool
	// Room returns how many bytes of bundles for other nodes the store can
	// take, counting what it would evict. Nil means any number.
	Room func() uint64
	// Admit reports whether a peer may take part, before it is told of any route.
	Admit func(contact ContactID, peer string) bool
}

// A Router is the PRoPHET routing agent of one node.
type Router struct {
	config Config
	agent  Agent
	node   string
	now    time.Time
	random *rand.Rand

	table      table
	forwarding forwarding
	bundles    ordered[BundleID, *stored]
	fragments  map[BundleID]*ordered[BundleID, *stored] // by their whole bundle
	// The ACKs of bundles that this node has had, and of others. A flood of the second kind cannot displace the first.
	acks, hearsay ordered[BundleID, *ack]
	traces        ordered[BundleID, trace] // of the latest bundles to have left, by their whole
	awaited       map[BundleID]claim
	offeredUpTo   cursors

	contacts    ordered[ContactID, *contact]
	neighbours  map[string]*contact // those that are established, by node
	agenda      agenda[*contact]
	instance    uint16
	transaction uint32

	events   []Event
	output   *contact // the one that unsent is for
	unsent   []byte
	reported map[string]time.Time // by setting
}

// New returns a router with no contacts, bundles or predictabilities.
func New(config Config, agent Agent) (*Router, error) {
	if err := config.Validate(); err != nil {
		return nil, err
	}
	config.Strategies, config.Policies = slices.Clone(config.Strategies), slices.Clone(config.Policies)
	name := fnv.New64a()
	name.Write([]byte(config.EID))
	r := &Router{
		config: config, agent: agent, node: Node(config.EID), random: rand.New(rand.NewPCG(config.Seed, name.Sum64())),
		forwarding: combine(config.Strategies), fragments: map[BundleID]*ordered[BundleID, *stored]{},
		awaited: map[BundleID]claim{}, neighbours: map[string]*contact{}, reported: map[string]time.Time{},
	}
	r.table = table{config: &r.config, self: r.node, learned: map[string]*predictability{}, imported: map[string]Route{}}
	r.instance, r.transaction = uint16(r.random.Uint32()), r.random.Uint32()
	return r, nil
}

// Open starts the Hello procedure on a new stream: "New Neighbor" of §2.4. On an
// error, the caller should close the stream.
func (r *Router) Open(now time.Time, id ContactID, role Role) error {
	r.setTime(now)
	switch {
	case r.contacts.has(id):
		return fmt.Errorf("contact %d is already open", id)
	case r.contacts.len() >= r.config.MaxContacts:
		return fmt.Errorf("max-contacts: %d contacts are open", r.contacts.len())
	}
	// Counting keeps an instance number unique for as long as can be (§4.1).
	r.instance = max(r.instance+1, 1)
	c := &contact{router: r, config: &r.config, id: id, role: role, marks: map[*stored]mark{}}
	r.contacts.put(id, c)
	c.alarm = alarm[*contact]{owner: c, serial: r.contacts.serial}
	c.startHello(r.instance)
	c.schedule()
	return nil
}

// Receive takes bytes of a contact's stream, cut anywhere, and keeps no reference
// to them. It ignores a contact that is not open.
func (r *Router) Receive(now time.Time, id ContactID, data []byte) {
	r.setTime(now)
	if c := r.contacts.get(id); c != nil {
		c.read(data)
		c.schedule()
		r.offerNews()
	}
}

// Close forgets a contact whose stream has ended: "Neighbor Gone" of §2.4. It
// ignores one that is not open.
func (r *Router) Close(now time.Time, id ContactID) {
	r.setTime(now)
	if c := r.contacts.get(id); c != nil {
		c.forget()
	}
}

// LinkFailed ends the contact with a peer, because the link that carries its
// bundles has failed (§5.3.1). An orderly close of that link is no failure.
func (r *Router) LinkFailed(now time.Time, peer string) {
	r.setTime(now)
	if c := r.neighbours[Node(peer)]; c != nil {
		c.close(LinkFailure, "the link that carries the bundles has failed")
	}
}

// Contact returns the established contact with the node of an endpoint ID.
func (r *Router) Contact(peer string) (id ContactID, ok bool) {
	if c := r.neighbours[Node(peer)]; c != nil {
		return c.id, true
	}
	return 0, false
}

// Advance runs the timers that are due.
func (r *Router) Advance(now time.Time) {
	r.setTime(now)
	for due(r.agenda.next(), r.now) {
		c := r.agenda[0].owner
		c.expire()
		c.schedule()
	}
}

// Deadline returns when Advance is next needed, or the zero time for never.
func (r *Router) Deadline() time.Time { return r.agenda.next() }

// Events returns what has happened since the last call, in order.
func (r *Router) Events() []Event {
	r.flush()
	events := r.events
	r.events = nil
	return events
}

// setTime keeps the router's time from running backwards.
func (r *Router) setTime(now time.Time) {
	if now.After(r.now) {
		r.now = now
	}
}

func (r *Router) emit(e Event) {
	r.flush()
	r.events = append(r.events, e)
}

// flush makes one Write of the messages that a contact has sent in a row.
func (r *Router) flush() {
	if len(r.unsent) > 0 {
		r.events = append(r.events, Write{r.output.id, r.unsent})
	}
	r.output, r.unsent = nil, nil
}

func (r *Router) limitReached(setting, detail string) {
	if last, ok := r.reported[setting]; !ok || r.now.Sub(last) >= time.Minute {
		r.reported[setting] = r.now
		r.emit(LimitReached{setting, detail})
	}
}

// jittered returns the time after a period, which varies evenly by a fraction either way.
func (r *Router) jittered(period time.Duration, fraction float64) time.Time {
	spread := time.Duration(float64(period) * fraction)
	return r.now.Add(period - spread + time.Duration(r.random.Int64N(2*int64(spread)+1)))
}
