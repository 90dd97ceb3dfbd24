package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/dtnscope/dtnscope/internal/synth"
	"github.com/dtnscope/dtnscope/internal/testenv"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// isolate moves the test, and the processes that it starts, to a network of their
// own that has only loopback. The thread stays locked, so it ends with the test.
func isolate(t *testing.T) {
	t.Helper()
	runtime.LockOSThread()
	if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
		testenv.Skip(t, "a network namespace needs root: "+err.Error())
	}
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	must(t, err)
	request, err := unix.NewIfreq("lo")
	must(t, err)
	request.SetUint16(unix.IFF_UP)
	must(t, errors.Join(unix.IoctlIfreq(fd, unix.SIOCSIFFLAGS, request), unix.Close(fd)))
}

// A watcher is the command, capturing.
type watcher struct {
	cmd            *exec.Cmd
	stdout, stderr *bufio.Reader
}

func startLive(t *testing.T, args ...string) watcher {
	t.Helper()
	cmd := command(t, append([]string{"read"}, args...)...)
	stdout, outErr := cmd.StdoutPipe()
	stderr, errErr := cmd.StderrPipe()
	must(t, errors.Join(outErr, errErr, cmd.Start()))
	w := watcher{cmd, bufio.NewReader(stdout), bufio.NewReader(stderr)}
	if line, _ := w.stderr.ReadString('\n'); !strings.Contains(line, "capturing on") {
		t.Fatalf("it starts with %q", line)
	}
	return w
}

// interrupt returns the rest of the output.
func (w watcher) interrupt(t *testing.T) (stdout, stderr string) {
	t.Helper()
	must(t, w.cmd.Process.Signal(os.Interrupt))
	out, outErr := io.ReadAll(w.stdout)
	diagnostics, errErr := io.ReadAll(w.stderr)
	must(t, errors.Join(outErr, errErr, w.cmd.Wait()))
	return string(out), string(diagnostics)
}

// sendBundles sends datagrams to a socket that exists, so that no ICMP answers them.
func sendBundles(t *testing.T, count, size int) {
	t.Helper()
	socket, err := net.ListenPacket("udp4", "127.0.0.1:0")
	must(t, err)
	for i := range count {
		_, err := socket.WriteTo(synth.Bundle(7, "ipn:1.1", uint64(i), make([]byte, size)), socket.LocalAddr())
		must(t, err)
	}
	t.Cleanup(func() { _ = socket.Close() })
}

func TestLiveLoopback(t *testing.T) {
	isolate(t)
	saved := filepath.Join(t.TempDir(), "saved.pcapng")
	columns := []string{"--proto", "bundle", "-e", "bundle.sequence,bundle.payload_length,bundle.incomplete"}
	w := startLive(t, append(columns, "-i", "lo", "-w", saved)...)

	sendBundles(t, 1, 10)
	first, _ := w.stdout.ReadString('\n') // while the capture goes on

	listener, err := net.Listen("tcp4", "127.0.0.1:0")
	must(t, err)
	conn, err := net.Dial("tcp4", listener.Addr().String())
	must(t, err)
	whole := synth.Transfer(3, 0, synth.Bundle(6, "ipn:1.1", 1, make([]byte, 20000)), 30000)[0]
	begun := synth.Transfer(3, 0, synth.Bundle(6, "ipn:1.1", 2, make([]byte, 500)), 100)[0]
	for _, turn := range []synth.Turn{synth.Greeting(3)[0], whole, begun} {
		_, err := conn.Write(turn.Data)
		must(t, err)
	}
	rest, stderr := w.interrupt(t)
	must(t, errors.Join(conn.Close(), listener.Close()))

	const want = "0\t10\tfalse\n1\t20000\tfalse\n2\t500\ttrue\n"
	if first+rest != want || !strings.HasSuffix(stderr, " packets, 6 records, 0 dropped by the kernel\n") {
		t.Errorf("it prints %q and %q", first+rest, stderr)
	}
	if again := succeed(t, append([]string{"read", saved}, columns...)...); again != want {
		t.Errorf("the saved capture gives %q", again)
	}
}

func TestLiveOnAnyInterface(t *testing.T) {
	isolate(t)
	w := startLive(t, "-i", "any", "-e", "frame,bundle.sequence")
	sendBundles(t, 3, 10)
	if stdout, stderr := w.interrupt(t); stdout != "1\t0\n2\t1\n3\t2\n" || stderr != "dtnscope: 3 packets, 3 records, 0 dropped by the kernel\n" {
		t.Errorf("it prints %q and %q", stdout, stderr)
	}
}

func TestLiveDropsAreCounted(t *testing.T) {
	isolate(t)
	w := startLive(t, "-i", "lo", "--buffer-size", "2M", "--proto", "tcpcl")
	must(t, w.cmd.Process.Signal(unix.SIGSTOP))
	must(t, unix.Waitid(unix.P_PID, w.cmd.Process.Pid, new(unix.Siginfo), unix.WSTOPPED, nil))
	const sent = 500
	sendBundles(t, sent, 10000)
	must(t, w.cmd.Process.Signal(unix.SIGCONT))

	_, stderr := w.interrupt(t)
	var packets, records, dropped int
	totals := stderr[strings.LastIndex(stderr, "dtnscope:"):]
	_, err := fmt.Sscanf(totals, "dtnscope: %d packets, %d records, %d dropped", &packets, &records, &dropped)
	if err != nil || dropped == 0 || packets+dropped != sent || records != packets || !strings.Contains(stderr, "--buffer-size gives it more room") {
		t.Errorf("of %d packets it says: %s", sent, stderr)
	}
}

func TestLiveErrorsSayWhatToDo(t *testing.T) {
	isolate(t)
	if r := runWith(t, nil, "read", "-i", "eth9"); r.code != exitFailed || !strings.Contains(r.stderr, `no interface "eth9"; choose from any, lo`) {
		t.Errorf("a wrong name gives %+v", r)
	}
	// Capabilities belong to a thread, so this takes them from this test alone.
	must(t, unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &new([2]unix.CapUserData)[0]))
	if r := runWith(t, nil, "read", "-i", "lo"); r.code != exitFailed || !strings.Contains(r.stderr, "sudo setcap cap_net_raw+ep ") {
		t.Errorf("no privilege gives %+v", r)
	}
}
