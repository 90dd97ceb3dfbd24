package agent

import (
	"strconv"
	"strings"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/adu"
)

// namesEcho reports whether an ID is where a node like this one has its echo endpoint.
func (a *Agent) namesEcho(uri string) bool {
	service := uri[len(adu.Node(uri)):]
	if number, ok := strings.CutPrefix(service, "."); ok {
		return number == strconv.FormatUint(a.config.EchoService, 10)
	}
	return service == "/echo"
}

func (a *Agent) isEcho(uri string) bool { return !a.config.NoEcho && a.namesEcho(uri) && a.isOwn(uri) }

// echo returns a payload to its source, in the same version and with the same
// priority and lifetime. Two echo endpoints would never stop, so one is not answered.
func (a *Agent) echo(now time.Time, e *entry, b *bundle.Bundle) *failure {
	if e.anonymous() || a.namesEcho(e.ID.Source) {
		return nil
	}
	return a.answer(now, e, Request{
		Source: e.Destination, Destination: e.ID.Source, Flags: e.Flags & bundle.NoFragmentation,
		Priority: e.Priority, Lifetime: span(b.Version, b.Lifetime), CRC: b.CRC.Type, Payload: payloadOf(b),
	})
}
