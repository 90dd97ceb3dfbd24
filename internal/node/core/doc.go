// Package core joins the bundle agent, its convergence layers and the routers into
// one node. Like them it does no I/O and reads no clock, and it is not safe for
// concurrent use. The node on real sockets and the simulator both drive it.
//
// After each call that takes the time, a driver drains Events and arranges to call
// Advance at Deadline.
//
// A stream begins with Accept, or with a Dial event that is answered by Connected or
// Broken. From then on the driver reads while WantsInput and calls Receive, and writes
// what Pull gives, without letting either wait for the other. Wake says that there is
// something new to pull, or that input is wanted again. It reports the end of the
// stream with PeerClosed or Broken. Hangup is a stream's last event.
package core
