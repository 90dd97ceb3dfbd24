package testenv

import (
	"fmt"
	"os/exec"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

// A Namespace is a network of a test's own, which starts with only loopback. It has
// no name and belongs to one thread, so nothing is left however the test ends.
type Namespace struct {
	tb     testing.TB
	ip     string
	thread int
	jobs   chan func()
}

// NewNamespace returns one, or skips the test for want of root or of ip(8).
func NewNamespace(tb testing.TB) *Namespace {
	tb.Helper()
	n := &Namespace{tb: tb, ip: Program(tb, "ip"), jobs: make(chan func())}
	go func() {
		runtime.LockOSThread() // for good, so that the thread ends with the goroutine
		for job := range n.jobs {
			job()
		}
	}()
	tb.Cleanup(func() { close(n.jobs) })
	err := n.Do(func() error {
		n.thread = unix.Gettid()
		return unix.Unshare(unix.CLONE_NEWNET)
	})
	if err != nil {
		Skip(tb, "a network namespace needs root: "+err.Error())
	}
	n.IP("link", "set", "lo", "up")
	return n
}

// Do runs f in the namespace. A socket that f opens stays there, whoever uses it
// later; a goroutine that f starts is outside. f must not end the test.
func (n *Namespace) Do(f func() error) error {
	result := make(chan error)
	n.jobs <- func() { result <- f() }
	return <-result
}

// Start starts a process in the namespace, and kills it when the test ends.
func (n *Namespace) Start(cmd *exec.Cmd) {
	n.tb.Helper()
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{}
	}
	cmd.SysProcAttr.Pdeathsig = syscall.SIGKILL // for a test that crashes
	if err := n.Do(cmd.Start); err != nil {
		n.tb.Fatal(err)
	}
	n.tb.Cleanup(func() {
		// Both fail if the test has already waited for it.
		_ = cmd.Process.Kill()
		_, _ = cmd.Process.Wait()
	})
}

// IP runs ip(8) in the namespace, and returns its output.
func (n *Namespace) IP(args ...string) string {
	n.tb.Helper()
	out, err := n.tryIP(args...)
	if err != nil {
		n.tb.Fatal(err)
	}
	return out
}

func (n *Namespace) tryIP(args ...string) (string, error) {
	var out []byte
	err := n.Do(func() (err error) {
		out, err = exec.Command(n.ip, args...).CombinedOutput()
		return err
	})
	if err != nil {
		return "", fmt.Errorf("ip %s: %w: %s", strings.Join(args, " "), err, out)
	}
	return string(out), nil
}

// An End is one interface of a veth pair.
type End struct {
	In        *Namespace
	Name      string
	Addresses []string // such as 10.0.0.1/24 or fe80::1/64; it gets no others
}

// Join makes a veth pair, which carries traffic by the time that it returns.
func Join(a, b End) {
	tb := a.In.tb
	tb.Helper()
	if _, err := a.In.tryIP("link", "add", "name", a.Name, "type", "veth", "peer", "name", b.Name, "netns", strconv.Itoa(b.In.thread)); err != nil {
		Skip(tb, "there is no veth: "+err.Error())
	}
	for _, e := range []End{a, b} {
		// An automatic address would be unusable for its first second or two.
		_, _ = e.In.tryIP("link", "set", "dev", e.Name, "addrgenmode", "none") // fails without IPv6
		for _, addr := range e.Addresses {
			if !strings.Contains(addr, ":") {
				e.In.IP("address", "add", addr, "dev", e.Name)
			} else if _, err := e.In.tryIP("address", "add", addr, "dev", e.Name, "nodad"); err != nil {
				Skip(tb, "there is no IPv6: "+err.Error())
			}
		}
		e.In.IP("link", "set", "dev", e.Name, "up")
	}
	for _, e := range []End{a, b} {
		// The kernel notices the carrier a moment later.
		for tries := 0; !strings.Contains(e.In.IP("link", "show", "dev", e.Name), "state UP"); tries++ {
			if tries == 2000 {
				tb.Fatalf("%s does not come up", e.Name)
			}
		}
	}
}
