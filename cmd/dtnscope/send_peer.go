package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/escape"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/suggest"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/table"
	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/adu"
	"github.com/dtnscope/dtnscope/internal/node/client"
	"github.com/dtnscope/dtnscope/internal/node/core"
	"github.com/dtnscope/dtnscope/internal/node/recorder"
	"github.com/dtnscope/dtnscope/internal/node/tcpclsession"
	"github.com/dtnscope/dtnscope/internal/node/tcpcltls"
)

// peerFlags are those that send and ping share.
type peerFlags struct {
	to, eid, format, capture string
	version                  uint8
	timeout                  time.Duration

	tls                                     string
	files                                   tcpcltls.Files
	requireNodeID, requireHost, webPurposes bool
}

var (
	peerFormats = []string{"text", "jsonl"}
	tlsPolicies = []string{tcpclsession.TLSOff: "off", tcpclsession.TLSOptional: "optional", tcpclsession.TLSRequired: "required"}
)

func (f *peerFlags) register(cmd *cobra.Command) {
	set := cmd.Flags()
	set.SortFlags = false
	set.StringVar(&f.to, "to", "127.0.0.1:4556", "the peer's `ADDR`: HOST:PORT, perhaps after tcpcl3://, tcpcl4:// or udp://")
	set.StringVar(&f.eid, "eid", "", "the node's name to announce, as an `EID` (default a fresh one)")
	set.Uint8Var(&f.version, "bundle-version", 0, "`N` is 4, 6 or 7 (default 6 over TCPCL 3, and otherwise 7)")
	set.DurationVar(&f.timeout, "timeout", 10*time.Second, "the `TIME` to wait for the session, and for each answer")
	set.StringVar(&f.format, "format", "text", "`FORMAT` of the results: text or jsonl")
	set.StringVarP(&f.capture, "write", "w", "", "record the traffic in `FILE`, as pcapng")
	set.StringVar(&f.tls, "tls", "", "`POLICY`: off, optional or required (default required if there is a certificate)")
	set.StringVar(&f.files.Cert, "tls-cert", "", "our certificate and any intermediate ones, as a PEM `FILE`")
	set.StringVar(&f.files.Key, "tls-key", "", "the `FILE` with its private key")
	set.StringVar(&f.files.CA, "tls-ca", "", "the `FILE` with the authorities to trust")
	set.BoolVar(&f.requireNodeID, "tls-require-node-id", false, "the peer's certificate must prove its node ID (default true if TLS is required)")
	set.BoolVar(&f.requireHost, "tls-require-host", false, "it must prove its DNS name or address")
	set.BoolVar(&f.webPurposes, "tls-web-purposes", false, "accept a certificate that is for web servers, and not for bundles")
	complete(cmd, "format", peerFormats)
	complete(cmd, "tls", tlsPolicies)
}

// A visit is one run of send or ping.
type visit struct {
	*peerFlags
	console *console.Console
	config  client.Config
}

// visit checks the flags, and calls run while the capture is open.
func (f *peerFlags) visit(cmd *cobra.Command, c *console.Console, run func(context.Context, *visit) error) (err error) {
	v := &visit{f, c, client.Config{Session: tcpclsession.DefaultConfig(f.eid), Timeout: f.timeout}}
	if v.config.Address, err = core.ParseAddress(f.to); err != nil {
		return fmt.Errorf("--to: %w", err)
	}
	switch {
	case f.version != 0 && f.version != 4 && f.version != 6 && f.version != 7:
		return fmt.Errorf("--bundle-version: %d is not 4, 6 or 7", f.version)
	case f.timeout < time.Millisecond || f.timeout > 365*24*time.Hour:
		return errors.New("--timeout must be from 1ms to a year")
	case f.eid != "" && !isNodeName(f.eid):
		return fmt.Errorf("--eid: %q is not a node's name, such as dtn://name/ or ipn:1.0", f.eid)
	case f.capture == "-":
		return errors.New("-w needs a file, as the results go to standard output")
	}
	if err := cmp.Or(suggest.OneOf("format", f.format, peerFormats), v.secure(cmd)); err != nil {
		return err
	}
	if f.capture != "" {
		file, failed := os.Create(f.capture)
		if failed != nil {
			return fmt.Errorf("the capture: %w", failed)
		}
		tap := recorder.New(file)
		v.config.Tap = tap
		defer func() {
			if failed := cmp.Or(tap.Finish(), file.Close()); failed != nil && (err == nil || errors.Is(err, errFault)) {
				err = failed
			}
		}()
	}
	ctx, stop := interruptible(cmd.Context())
	defer stop()
	if err = run(ctx, v); errors.Is(err, context.Canceled) {
		return errors.New("interrupted")
	}
	return err
}

// secure has the defaults of the node command.
func (v *visit) secure(cmd *cobra.Command) (err error) {
	policy, session := v.tls, &v.config.Session
	if policy == "" && v.files != (tcpcltls.Files{}) {
		policy = "required"
	}
	if err := suggest.OneOf("--tls setting", cmp.Or(policy, "off"), tlsPolicies); err != nil {
		return err
	}
	session.TLS = map[string]tcpclsession.TLSPolicy{"optional": tcpclsession.TLSOptional, "required": tcpclsession.TLSRequired}[policy]
	required, transport := session.TLS == tcpclsession.TLSRequired, v.config.Address.Transport
	session.RequireHost = v.requireHost
	session.RequireNodeID = v.requireNodeID || required && !cmd.Flags().Changed("tls-require-node-id")
	switch {
	case !required && (session.RequireHost || session.RequireNodeID):
		return errors.New("--tls-require-node-id and --tls-require-host need TLS to be required")
	case session.TLS == tcpclsession.TLSOff:
		return nil
	case v.files.Cert == "" || v.files.Key == "" || v.files.CA == "":
		return errors.New("TLS needs all of --tls-cert, --tls-key and --tls-ca")
	case required && (transport == core.TCPCL3 || transport == core.UDP):
		return fmt.Errorf("only TCPCL 4 has TLS, and --to asks for %s", transport)
	}
	if v.config.TLS, err = tcpcltls.Load(v.files, tcpcltls.Options{WebPurposes: v.webPurposes}); err != nil {
		return err
	}
	for _, id := range v.config.TLS.NodeIDs() {
		if session.EID == "" && isNodeName(id) {
			session.EID = id
		}
	}
	return nil
}

// named returns the settings with a name for our node. Unless the user has chosen one, it
// is fresh, and in the scheme of another ID, so that a peer of that scheme can route to it.
func (v *visit) named(like string) client.Config {
	config := v.config
	fresh := fmt.Sprintf("dtn://dtnscope-%08x/", rand.Uint32())
	if isIPN(like) {
		fresh = fmt.Sprintf("ipn:%d.0", 1<<28+rand.IntN(1<<30))
	}
	config.Session.EID = cmp.Or(config.Session.EID, fresh)
	return config
}

// versionFor returns the version of the bundles for a peer.
func (v *visit) versionFor(peer tcpclsession.Parameters) uint8 {
	if peer.Version == 3 {
		return cmp.Or(v.version, 6)
	}
	return cmp.Or(v.version, 7)
}

func isIPN(eid string) bool { return strings.HasPrefix(eid, "ipn:") }

// endpointOf returns an endpoint of the node of an ID: by name, or in the ipn scheme by number.
func endpointOf(eid, name string, service uint64) string {
	if isIPN(eid) {
		return fmt.Sprintf("%s.%d", adu.Node(eid), service)
	}
	return adu.Node(eid) + "/" + name
}

func isNodeName(eid string) bool {
	node := adu.Node(eid)
	return checkEndpoint(eid) == nil && (isIPN(eid) || strings.HasPrefix(node, "dtn://") && node != "dtn://") &&
		(eid == endpointOf(eid, "", 0) || eid == node)
}

func checkEndpoint(eid string) error {
	e, err := bundle.ParseEID(eid)
	if err == nil && e.Form == bundle.Null {
		err = fmt.Errorf("%s names no endpoint", eid)
	}
	return err
}

// A line is the start of each row of --format jsonl.
type line struct {
	Event string `json:"event"`
	Time  string `json:"time"`
}

func lineAt(event string, at time.Time) line { return line{event, table.Time(at)} }

// tell prints a result at once, as a row or as text. The text may quote the wire.
func tell[Row any](v *visit, row Row, text string) {
	if c := v.console; v.format == "jsonl" {
		c.Buffer = table.AppendJSON(c.Buffer, row)
	} else {
		c.Buffer = append(escape.Text(c.Buffer, []byte(text)), '\n')
	}
	v.console.Flush()
}

// shortened cuts an ID from the wire for a line of text.
func shortened(eid string) string {
	if len(eid) > 200 {
		return eid[:200] + "..."
	}
	return eid
}

func (v *visit) tellConnected(c *client.Client, eid string) {
	p := c.Peer
	if p.Version == 0 {
		return
	}
	text := fmt.Sprintf("connected to %s at %s over TCPCL %d", cmp.Or(shortened(p.PeerEID), "a nameless node"), v.config.Address.HostPort(), p.Version)
	if p.TLS {
		text += " with TLS"
	}
	tell(v, struct {
		line
		Address string     `json:"address"`
		Peer    table.Text `json:"peer"`
		TCPCL   uint8      `json:"tcpcl"`
		TLS     bool       `json:"tls"`
		EID     string     `json:"eid"`
	}{lineAt("connected", time.Now()), v.config.Address.HostPort(), table.Text(p.PeerEID), p.Version, p.TLS, eid}, text+", as "+eid)
}

func milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }
