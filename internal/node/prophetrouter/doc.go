// Package prophetrouter is the PRoPHET routing agent of RFC 6693, and the
// neighbour discovery of its appendix B, as state machines without I/O.
//
// A [Router] reads no clock and is not safe for concurrent use. After every
// input, drain [Router.Events] and act on them in order, then arrange to call
// [Router.Advance] at [Router.Deadline].
//
// # Contacts
//
// A contact is a byte stream that the caller numbers and owns. Call
// [Router.Open] when it is connected, [Router.Receive] with what arrives, and
// [Router.Close] when it ends. The router answers with [Write], says who is
// there with [Established], and asks for the end with [Closed]. If two routers
// connect to each other at once, both keep the same one of the two streams.
//
// # Bundles
//
// Bundles travel on another link, which is the caller's. The router keeps a
// table of those that it may route:
//
//	a bundle is stored, whether made here or received   Add
//	it is deleted, has expired, or was evicted          Remove
//	it has reached this node, or has left the zone      Delivered
//	it arrived, but was neither stored nor delivered    Discarded
//	custody of it is taken or released                  SetCustody
//	a transfer that Send asked for has ended            Transferred
//	the link that carries bundles to a peer has failed  LinkFailed
//	room is needed                                      Evict, then Remove
//
// Keep a bundle after it has been sent, since a better carrier may yet appear
// (§3.6), until it expires, is evicted, or a [Drop] names it.
//
// Peers and destinations are compared by [Node]. Names in events come from the
// wire, and must be escaped when printed.
package prophetrouter
