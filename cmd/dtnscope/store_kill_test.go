package main

import (
	"bufio"
	"encoding/json"
	"io"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/client"
	"github.com/dtnscope/dtnscope/internal/node/core"
	"github.com/dtnscope/dtnscope/internal/node/tcpclsession"
)

// startCustodian runs a node on a store, and connects to it under a name.
func startCustodian(t *testing.T, dir, as string) (c *client.Client, kill func()) {
	t.Helper()
	cmd := command(t, "node", "--eid=dtn://n/", "--listen=127.0.0.1:0", "--log-format=json", "--store", dir, "-w", checkedCapture(t, t.TempDir()))
	log, err := cmd.StderrPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	kill = func() { _, _ = cmd.Process.Kill(), cmd.Wait() } // a second call finds it gone
	t.Cleanup(kill)
	var ready struct{ Msg, Listen string }
	for lines := bufio.NewScanner(log); ready.Msg != "ready"; {
		if !lines.Scan() || json.Unmarshal(lines.Bytes(), &ready) != nil {
			t.Fatalf("the node does not start: %s", lines.Text())
		}
	}
	go func() { _, _ = io.Copy(io.Discard, log) }()
	address, err := core.ParseAddress(ready.Listen)
	if err == nil {
		c, err = client.Dial(t.Context(), client.Config{Address: address, Session: tcpclsession.DefaultConfig(as), Timeout: time.Minute})
	}
	if err != nil {
		t.Fatal(err)
	}
	return c, kill
}

func TestKillsLoseNoCustodyAndReuseNoTimestamp(t *testing.T) {
	dir, random := t.TempDir(), rand.New(rand.NewPCG(1, 2))
	sent, signalled := map[agent.ID]string{}, map[agent.ID]bool{}
	var floor uint64 // above every sequence number of the earlier lives, which is safe whatever the clock does
	for life := range 12 {
		c, kill := startCustodian(t, dir, "dtn://"+string(rune('a'+life))+"/")
		offer := func() {
			payload := strings.Repeat(string(rune('a'+random.IntN(26))), random.IntN(1<<random.IntN(16)))
			// It fails only once the node is dead.
			info, _ := c.Send(agent.Request{Version: 6, Destination: "dtn://sink/x", Flags: bundle.Custody | bundle.NoFragmentation, Payload: []byte(payload)})
			sent[info.ID] = payload
			_, _ = c.Send(agent.Request{Version: 6, Destination: "dtn://n/echo"})
		}
		for range 8 {
			offer()
		}
		used, next := map[uint64]bool{}, floor
		for left := 1 + random.IntN(40); ; {
			e, err := c.Next(t.Context(), time.Now().Add(time.Minute))
			if err != nil && left <= 0 {
				break
			}
			var id agent.ID
			switch {
			case e.Sent != nil:
				continue
			case e.Answer != nil:
				id = e.Answer.ID
			case e.Record != nil && e.Record.Admin.Succeeded:
				id, signalled[e.Record.Subject] = e.Record.ID, true
				offer()
			default:
				t.Fatalf("life %d: %+v, %v", life, e, err)
			}
			n := id.Created.Sequence
			if used[n] || n < floor {
				t.Fatalf("life %d uses the sequence number %d, and earlier ones reached %d", life, n, floor)
			}
			used[n], next = true, max(next, n+1)
			if left--; left == 0 {
				kill()
			}
		}
		c.Close()
		floor = next
	}
	if len(signalled) < 12 {
		t.Fatalf("custody was signalled only %d times", len(signalled))
	}
	t.Logf("%d bundles in custody", len(signalled))

	c, _ := startCustodian(t, dir, "dtn://sink/")
	defer c.Close()
	for deadline := time.Now().Add(time.Minute); len(signalled) > 0; {
		e, err := c.Next(t.Context(), deadline)
		if err != nil || e.At.After(deadline) {
			t.Fatalf("%d bundles in custody are lost: %v", len(signalled), err)
		}
		if d := e.Answer; d != nil {
			if delete(signalled, d.ID); string(d.Payload) != sent[d.ID] {
				t.Errorf("bundle %s has changed", d.ID)
			}
		}
	}
}
