// Package tbrpfrouter is a TBRPF router (RFC 3684) without I/O.
//
// A [Router] speaks one version of IP on one or more interfaces, which are
// known by their index in [Config.Interfaces]. It reads no clock, and the same
// inputs and seed give the same bytes. It is not safe for concurrent use.
//
// Pass each datagram to [Router.Receive], and call [Router.Advance] at
// [Router.Deadline]. After any input, send [Router.Packets] to port 712 of
// [Router.Group], and drain [Router.Events]. The router forwards nothing
// itself: [Router.Lookup] and [Router.Flood] say what to do with a packet.
//
//	receive.go, send.go   §6        packets
//	neighbors.go          §7        neighbour discovery
//	table.go              §8.1      the topology table, and its expiry (§8.4.8)
//	router.go             §8.4.1    periodic processing
//	tree.go               §8.4.2    the source tree
//	routes.go             §8.4.3    the routing table
//	reported.go           §8.4.4    the reported node set
//	generate.go           §8.4.5-6  periodic and differential updates, and §8.4.9
//	process.go            §8.4.7    received updates
//	local.go              §8.4.10   local changes
//	associations.go       §8.4.11-12
//	flood.go              §9
package tbrpfrouter
