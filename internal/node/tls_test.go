package node_test

import (
	"errors"
	"testing"

	"github.com/dtnscope/dtnscope/internal/node"
	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/core"
	"github.com/dtnscope/dtnscope/internal/node/tcpclsession"
	"github.com/dtnscope/dtnscope/internal/node/tcpcltls"
)

func authority(t *testing.T) *tcpcltls.Authority {
	t.Helper()
	ca, err := tcpcltls.NewAuthority("test")
	must(t, err)
	return ca
}

// certified makes a node require TLS and node IDs, with a certificate for some.
func certified(t *testing.T, ca *tcpcltls.Authority, nodeIDs ...string) func(*node.Config) {
	t.Helper()
	return certifiedApart(t, ca, ca, nodeIDs...)
}

func certifiedApart(t *testing.T, issuer, trusted *tcpcltls.Authority, nodeIDs ...string) func(*node.Config) {
	t.Helper()
	identity := tcpcltls.Identity{NodeIDs: nodeIDs, DNSNames: []string{"node.example"}}
	own, err := issuer.Issue(identity)
	must(t, err)
	other, err := trusted.Issue(identity)
	must(t, err)
	credentials, err := tcpcltls.Parse(own.Cert, own.Key, other.CA, tcpcltls.Options{})
	must(t, err)
	return func(c *node.Config) {
		c.TLS, c.Core.Session.TLS, c.Core.Session.RequireNodeID = credentials, tcpclsession.TLSRequired, true
	}
}

func TestTLSProvesBothNames(t *testing.T) {
	ca := authority(t)
	hub := start(t, "dtn://hub/", certified(t, ca, "dtn://hub/"))
	a := start(t, "dtn://a/", certified(t, ca, "dtn://a/"), routeTo(hub.address()))
	a.ping(7, noise(1, 100_000))
	for _, s := range []*subject{hub, a} {
		if p := s.established(); !p.TLS || !p.Authenticated {
			t.Errorf("the session has %+v", p)
		}
	}
}

func TestOptionalTLSTakesBothKindsOfPeer(t *testing.T) {
	ca := authority(t)
	hub := start(t, "dtn://hub/", certified(t, ca, "dtn://hub/"), func(c *node.Config) {
		c.Core.Session.TLS, c.Core.Session.RequireNodeID = tcpclsession.TLSOptional, false
	})
	start(t, "dtn://plain/", routeTo(hub.address())).ping(7, nil)
	start(t, "dtn://a/", certified(t, ca, "dtn://a/"), routeTo(hub.address())).ping(7, nil)
	if plain, secure := hub.established(), hub.established(); plain.TLS || !secure.Authenticated {
		t.Errorf("the sessions have %+v and %+v", plain, secure)
	}
}

func TestTLSTurnsAway(t *testing.T) {
	ca := authority(t)
	for name, c := range map[string]struct {
		impostor func(*node.Config)
		want     error
	}{
		"another's certificate": {certified(t, ca, "dtn://other/"), tcpclsession.ErrPolicy},
		"no node ID":            {certified(t, ca), tcpclsession.ErrPolicy},
		"an unknown authority":  {certifiedApart(t, authority(t), ca, "dtn://a/"), tcpclsession.ErrTLS},
		"no TLS":                {func(*node.Config) {}, tcpclsession.ErrPolicy},
		"version 3":             {func(c *node.Config) { c.Core.Session.Version = 3 }, tcpclsession.ErrVersion},
	} {
		for _, role := range []string{"calling", "called"} {
			t.Run(name+", "+role, func(t *testing.T) {
				var strict, impostor, calling *subject
				if own := certified(t, ca, "dtn://hub/"); role == "calling" {
					strict = start(t, "dtn://hub/", own)
					impostor = start(t, "dtn://a/", c.impostor, routeTo(strict.address()))
					calling = impostor
				} else {
					impostor = start(t, "dtn://a/", c.impostor)
					strict = start(t, "dtn://hub/", own, routeTo(impostor.address()))
					calling = strict
				}
				strict.send(agent.Request{Destination: "dtn://a/app", Payload: []byte("secret")})
				impostor.send(agent.Request{Destination: "dtn://hub/app", Payload: []byte("forged")})
				if closed := await[tcpclsession.Closed](strict); closed.Established || !errors.Is(closed.Err, c.want) {
					t.Errorf("the session ends with %+v", closed)
				}
				await[core.Unreachable](calling)
				for _, s := range []*subject{calling, strict, impostor} {
					s.stop()
					if e, ok := take[agent.Received](s); ok {
						t.Errorf("%s got through", e.ID)
					}
				}
			})
		}
	}
}
