// Package tcpclsession is one session of the TCP convergence layer, version 3
// (RFC 7242) or 4 (RFC 9174), in either role. It does no I/O and reads no
// clock, and a Session is not safe for concurrent use.
//
// A driver calls New once TCP is connected, and then repeats, in any order:
//
//   - While WantsInput, it reads from the connection and calls Receive. At the
//     end of the stream it calls PeerClosed, and after an error Broken.
//   - While HasOutput and the connection has room, it calls Pull and writes the
//     result. A write that blocks must not hold up reading, or two large
//     transfers in opposite directions would wait for each other.
//   - At Deadline it calls Advance.
//   - After each call that takes the time, Pull included, it drains Next.
//
// After Established, Send takes bundles while there is Room. Each ends in Sent
// or Failed. Each of the peer's begins with Incoming, and ends in Interrupted,
// or in Received, which the caller must answer with Accept or Refuse.
//
// Closed is the last event. The driver then writes what it has pulled, under a
// deadline of its own, and closes the connection. It should close its own half
// first and read on for a moment, as unread bytes turn a FIN into a RST
// (RFC 9174 §4.1). Backoff says when to connect again.
package tcpclsession
