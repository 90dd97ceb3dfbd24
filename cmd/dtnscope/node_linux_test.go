package main

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"runtime/pprof"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
	"github.com/dtnscope/dtnscope/internal/node/tcpcltls"
	"github.com/dtnscope/dtnscope/internal/synth"
)

func TestPRoPHETCarriesABundleBetweenTwoThatNeverMeet(t *testing.T) {
	carrier := spawnNode(t, nil, "dtn://b/", "--listen=0", "--prophet=0")
	visit := func(eid string, args ...string) *nodeProcess {
		p := spawnNode(t, nil, eid, append(args, "--listen=0", carrier.asProphetPeer())...)
		p.await("prophet predictabilities updated", "peer=dtn://b/")
		carrier.await("prophet predictabilities updated", "peer="+eid)
		return p
	}
	visit("dtn://c/").stop()

	a := visit("dtn://a/", "--udp=0")
	a.hand("dtn://a/app", "dtn://unknown/app", "no better with the carrier")
	a.hand("dtn://a/app", "dtn://c/app", "carried")
	a.await("bundle forwarded", "destination=dtn://c/app")
	a.awaitStatus(func(s nodeStatus) bool { // 0.5 × 0.5 × 0.9, by equation 3
		return s.Bundles == 2 && slices.ContainsFunc(s.Predictabilities, func(p predictabilityStatus) bool {
			return p.Destination == "dtn://c/" && p.P > 0.22 && p.P < 0.2251
		})
	})
	a.stop()

	c := visit("dtn://c/")
	if got := c.delivered("dtn://c/app"); got != "carried" {
		t.Errorf("the inbox has %q", got)
	}
	c.stop()
	if traffic := carrier.stop(); strings.Contains(traffic, "dtn://unknown/app") || !strings.Contains(traffic, "BUNDLE_OFFER") {
		t.Errorf("the carrier saw:\n%s", traffic)
	}
}

func TestNodeKeepsItsStoreAcrossAKill(t *testing.T) {
	store := "--store=" + t.TempDir()
	first := spawnNode(t, nil, "dtn://a/", "--listen=", "--udp=0", store)
	first.hand("dtn://x/app", "dtn://b/app", "kept")
	first.await("bundle received")
	must(t, first.cmd.Process.Kill())
	if first.cmd.Wait() == nil || !strings.Contains(succeed(t, "read", filepath.Join(first.dir, "capture")), "dtn://b/app") {
		t.Error("the capture of a killed node lacks the bundle")
	}

	b := spawnNode(t, nil, "dtn://b/", "--listen=:0")
	a := spawnNode(t, nil, "dtn://a/", "--listen=", store, "--route", "dtn://b/="+b.ready["listen"])
	if got := b.delivered("dtn://b/app"); got != "kept" {
		t.Errorf("the inbox has %q", got)
	}
	a.stop()
	if b.stop(); b.has("announced EIDs") || !strings.HasPrefix(b.ready["listen"], "127.0.0.1:") {
		t.Errorf("on loopback it logs %v", b.seen)
	}
}

func TestNodeDeliversAgainWhenTheInboxFails(t *testing.T) {
	p := spawnNode(t, nil, "dtn://a/", "--listen=", "--udp=0", "--retry-delay=10ms")
	must(t, os.Remove(filepath.Join(p.dir, "inbox")))
	p.hand("dtn://x/app", "dtn://a/app", "precious")
	if line := p.await("problem"); !strings.Contains(line["error"], "cannot write to inbox") {
		t.Errorf("it logs %v", line)
	}
	p.awaitStatus(func(s nodeStatus) bool { return s.Bundles == 1 })
	if p.stop(); p.has("bundle delivered") || !p.has("the bundles still in memory are lost") {
		t.Errorf("it logs %v", p.seen)
	}
}

func TestNodeWithTLSFromAFile(t *testing.T) {
	ca, err := tcpcltls.NewAuthority("test")
	must(t, err)
	settings := func(eid string) string {
		issued, err := ca.Issue(tcpcltls.Identity{NodeIDs: []string{eid}})
		must(t, err)
		dir := t.TempDir()
		_, err = issued.Write(dir, "own")
		file := filepath.Join(dir, "node.toml")
		must(t, errors.Join(err, os.WriteFile(file, []byte("listen = 0\n[tls]\ncert = 'own.crt'\nkey = 'own.key'\nca = 'own-ca.crt'\n"), 0o600)))
		return "--config=" + file
	}
	hub := spawnNode(t, nil, "dtn://hub/", settings("dtn://hub/"), "--keylog=keys")
	a := spawnNode(t, nil, "dtn://a/", settings("dtn://a/"), "--udp=0", "--route=*="+hub.ready["listen"])
	a.hand("dtn://a/app", "dtn://hub/echo", "secret")
	if got := a.delivered("dtn://a/app"); got != "secret" {
		t.Errorf("the echo is %q", got)
	}
	hub.await("session established", "peer=dtn://a/", "authenticated=true")
	a.stop()

	impostor := spawnNode(t, nil, "dtn://a/", settings("dtn://other/"), "--peer", hub.ready["listen"])
	impostor.await("check the settings", "detail=the certificate does not name dtn://a/, so peers may turn the node away")
	impostor.await("peer unreachable")
	hub.await("session failed")
	impostor.stop()
	if traffic := hub.stop(); !strings.Contains(traffic, "dtn://hub/echo") {
		t.Errorf("the capture does not show what TLS carried:\n%s", traffic)
	}
	info, err := os.Stat(filepath.Join(hub.dir, "keys"))
	if must(t, err); info.Mode().Perm() != 0o600 || !bytes.Contains(readFile(t, filepath.Join(hub.dir, "keys")), []byte("CLIENT_TRAFFIC_SECRET_0 ")) {
		t.Errorf("the key log has mode %v, or no secret", info.Mode())
	}
}

// greetNode opens a session that never answers a goodbye.
func greetNode(t *testing.T, l *nodeLog, address string) {
	t.Helper()
	conn, err := net.Dial("tcp", address)
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	for _, turn := range synth.Greeting(4) {
		if turn.Side == synth.Client {
			_, err = conn.Write(turn.Data)
			must(t, err)
		}
	}
	l.await("session established")
}

func TestASignalLeavesNoGoroutineOfTheNode(t *testing.T) {
	r, w := io.Pipe()
	log, status, code := followLog(t, r), filepath.Join(t.TempDir(), "status"), make(chan int)
	capture := checkedCapture(t, t.TempDir())
	go func() {
		code <- run(t.Context(), []string{
			"node", "--eid=dtn://n/", "--listen=0", "--udp=0", "--prophet=0", "--store", t.TempDir(), "--status", status,
			"-w", capture, "--log-format=json", "--shutdown-timeout=10ms", "--tcpcl-close-timeout=1h",
		}, &console.Console{Stdout: io.Discard, Stderr: w})
	}()
	greetNode(t, log, log.await("ready")["listen"])
	must(t, syscall.Kill(os.Getpid(), syscall.SIGTERM))
	log.await("stopped")
	if _, err := os.Stat(status); <-code != exitOK || !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("it fails, or leaves its status: %v", err)
	}
	must(t, w.Close())
	// A goroutine that has said that it is done may take a moment to go.
	var stacks strings.Builder
	left := func(place string) bool { return strings.Contains(stacks.String(), place) }
	for end := time.Now().Add(nodePatience); stacks.Len() == 0 || slices.ContainsFunc([]string{"/internal/node", "/node_run.go", "bbolt"}, left); {
		if time.Now().After(end) {
			t.Fatalf("goroutines are left:\n%s", &stacks)
		}
		stacks.Reset()
		must(t, pprof.Lookup("goroutine").WriteTo(&stacks, 1))
	}
}

func TestASecondSignalEndsTheNodeAtOnce(t *testing.T) {
	p := spawnNode(t, nil, "dtn://n/", "--listen=0", "--shutdown-timeout=1h", "--tcpcl-close-timeout=1h", "--tcpcl-keepalive=0")
	greetNode(t, p.nodeLog, p.ready["listen"])
	must(t, p.cmd.Process.Signal(syscall.SIGTERM))
	p.await("shutting down")
	must(t, p.cmd.Process.Signal(syscall.SIGTERM))
	defer time.AfterFunc(nodePatience, func() { _ = p.cmd.Process.Kill() }).Stop()
	if err := p.cmd.Wait(); err == nil || err.Error() != "signal: terminated" {
		t.Errorf("it ends with %v", err)
	}
}

func TestANodeThatCannotStartSpoilsNothing(t *testing.T) {
	p := spawnNode(t, nil, "dtn://a/", "--listen=0", "--udp=0", "--store=store")
	p.hand("dtn://x/app", "dtn://a/app", "recorded")
	p.await("bundle delivered")
	t.Chdir(p.dir)
	for args, want := range map[string]string{
		"--listen " + p.ready["listen"]: "address already in use",
		"--inbox capture":               "cannot make the folder capture",
		"--status inbox -w other":       "not a plain file",
		"--store store":                 "store",
		"-w nowhere/capture":            "the capture: open nowhere/capture",
		"--tcpcl-keepalive 1h":          "--tcpcl-keepalive: it must be whole seconds",
		"--route *a=dtn://b/":           "--route: the route for",
		"--prophet 0 --prophet-delta 1": "--prophet-p-encounter-first: 0.5 is above 1 - delta",
		"--register dtn://b/echo":       "--register: ",
		"--eid b":                       `--eid: "b" is not a node's name`,
		"--tbrpf no-such-interface":     "there is no interface",
		"--inbx a":                      "did you mean --inbox?",
		"node.toml":                     "name a file with --config",
	} {
		r := runWith(t, nil, append([]string{"node", "--eid=dtn://b/", "--listen=0", "-w", "capture", "--status=status"}, strings.Fields(args)...)...)
		if r.code != exitFailed || !strings.Contains(r.stderr, want) {
			t.Errorf("%s exits with %d: %s", args, r.code, r.stderr)
		}
	}
	p.awaitStatus(func(s nodeStatus) bool { return s.PID == p.cmd.Process.Pid })
	if !strings.Contains(p.stop(), "dtn://a/app") {
		t.Error("the capture has lost its bundle")
	}
}
