package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/synth"
	"github.com/dtnscope/dtnscope/internal/testenv"
)

// nodePatience is how long a test waits for what should come at once.
const nodePatience = time.Minute

// A logLine has the values of a line of a JSON log, as text.
type logLine map[string]string

// A nodeLog follows the log of a node.
type nodeLog struct {
	t     *testing.T
	lines chan logLine
	seen  []logLine
}

func followLog(t *testing.T, from io.Reader) *nodeLog {
	l := &nodeLog{t: t, lines: make(chan logLine, 1<<14)}
	go func() {
		defer close(l.lines)
		for lines := bufio.NewScanner(from); lines.Scan(); {
			var values map[string]json.RawMessage
			line := logLine{}
			if json.Unmarshal(lines.Bytes(), &values) != nil {
				line["other"] = lines.Text()
			}
			for key, raw := range values {
				line[key] = strings.Trim(string(raw), `"`)
			}
			l.lines <- line
		}
	}()
	return l
}

// await returns the first line that starts with a message and has some values, each as key=value.
func (l *nodeLog) await(message string, values ...string) logLine {
	l.t.Helper()
	timeout := time.After(nodePatience)
	for i := 0; ; i++ {
		if i == len(l.seen) {
			select {
			case line, open := <-l.lines:
				if !open {
					l.t.Fatalf("the log ends without %s %s: %v", message, values, l.seen)
				}
				l.seen = append(l.seen, line)
			case <-timeout:
				l.t.Fatalf("the log lacks %s %s: %v", message, values, l.seen)
			}
		}
		differs := func(pair string) bool {
			key, value, _ := strings.Cut(pair, "=")
			return l.seen[i][key] != value
		}
		if strings.HasPrefix(l.seen[i]["msg"], message) && !slices.ContainsFunc(values, differs) {
			return l.seen[i]
		}
	}
}

// has reports whether a log that has ended has a message.
func (l *nodeLog) has(message string) bool {
	for line := range l.lines {
		l.seen = append(l.seen, line)
	}
	return slices.ContainsFunc(l.seen, func(line logLine) bool { return strings.HasPrefix(line["msg"], message) })
}

// A nodeProcess is the command node, with a folder for its capture, status and inbox.
type nodeProcess struct {
	*nodeLog
	cmd   *exec.Cmd
	dir   string
	ready logLine
}

// spawnNode starts one in a namespace, or with nil, on this machine's loopback.
func spawnNode(t *testing.T, in *testenv.Namespace, eid string, args ...string) *nodeProcess {
	t.Helper()
	p := &nodeProcess{dir: t.TempDir()}
	p.cmd = command(t, append([]string{"node", "--eid", eid, "--log-format=json", "-w", checkedCapture(t, p.dir), "--status", "status", "--inbox", "inbox"}, args...)...)
	r, w, err := os.Pipe()
	must(t, err)
	t.Cleanup(func() { _ = r.Close() })
	if p.cmd.Dir, p.cmd.Stderr = p.dir, w; in != nil {
		in.Start(p.cmd)
	} else {
		must(t, p.cmd.Start())
		t.Cleanup(func() { _ = p.cmd.Wait() }) // the test's context has killed it
	}
	must(t, w.Close())
	p.nodeLog = followLog(t, r)
	p.ready = p.await("ready", "eid="+eid)
	return p
}

// stop requires a clean end, and that check is silent on the capture. It returns the messages in that.
func (p *nodeProcess) stop() string {
	p.t.Helper()
	must(p.t, p.cmd.Process.Signal(syscall.SIGTERM))
	p.await("stopped")
	must(p.t, p.cmd.Wait())
	capture := filepath.Join(p.dir, "capture")
	if r := runWith(p.t, nil, "check", "--strict", capture); r.code != exitOK {
		p.t.Errorf("in the traffic of %s:\n%s%s", p.ready["eid"], r.stdout, r.stderr)
	}
	return succeed(p.t, "read", capture)
}

// awaitStatus waits for the status file to satisfy a condition.
func (p *nodeProcess) awaitStatus(good func(nodeStatus) bool) {
	p.t.Helper()
	timeout, again := time.After(nodePatience), time.Tick(20*time.Millisecond)
	for {
		var s nodeStatus
		must(p.t, json.Unmarshal(readFile(p.t, filepath.Join(p.dir, "status")), &s))
		if good(s) {
			return
		}
		select {
		case <-again:
		case <-timeout:
			p.t.Fatalf("the status stays %+v", s)
		}
	}
}

// hand gives the node a new bundle over UDP.
func (p *nodeProcess) hand(source, destination, payload string) {
	p.t.Helper()
	conn, err := net.Dial("udp", p.ready["udp"])
	must(p.t, err)
	_, err = conn.Write(synth.Changed(synth.Bundle(6, source, uint64(len(payload)), []byte(payload)), func(b *bundle.Bundle) {
		b.Destination, _ = bundle.ParseEID(destination)
		b.Created.Time = uint64(time.Since(time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)).Seconds())
	}))
	must(p.t, err)
	must(p.t, conn.Close())
}

// delivered returns the content of the file of the first delivery for an endpoint.
func (p *nodeProcess) delivered(endpoint string) string {
	p.t.Helper()
	return string(readFile(p.t, filepath.Join(p.dir, p.await("bundle delivered", "destination="+endpoint)["file"])))
}

func (p *nodeProcess) asProphetPeer() string {
	return fmt.Sprintf("--prophet-peer=%s=%s", p.ready["prophet"], p.ready["listen"])
}
