package multicast

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"strings"
	"testing"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"

	"github.com/dtnscope/dtnscope/internal/testenv"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type family struct {
	group  netip.AddrPort
	format string // of an address, from its link and host
	bits   string
}

var (
	v4 = family{netip.MustParseAddrPort("224.0.0.2:712"), "10.0.%d.%d", "/24"}
	v6 = family{netip.MustParseAddrPort("[ff02::2]:712"), "fe80::%d:%d", "/64"}
)

func eachFamily(t *testing.T, test func(t *testing.T, f family)) {
	t.Run("IPv4", func(t *testing.T) { test(t, v4) })
	t.Run("IPv6", func(t *testing.T) { test(t, v6) })
}

func (f family) addr(link, host int) netip.Addr {
	return netip.MustParseAddr(fmt.Sprintf(f.format, link, host))
}

// join makes the interfaces aN, host 1 of link N, and bN, host 2.
func (f family) join(link int, a, b *testenv.Namespace) {
	testenv.Join(
		testenv.End{In: a, Name: fmt.Sprint("a", link), Addresses: []string{f.addr(link, 1).String() + f.bits}},
		testenv.End{In: b, Name: fmt.Sprint("b", link), Addresses: []string{f.addr(link, 2).String() + f.bits}})
}

func (f family) open(t *testing.T, in *testenv.Namespace, names ...string) (c *Conn) {
	t.Helper()
	must(t, in.Do(func() (err error) {
		c, err = Open(f.group, names...)
		return err
	}))
	t.Cleanup(func() { must(t, c.Close()) })
	return c
}

func expect(t *testing.T, c *Conn, index int, source netip.Addr, data string) {
	t.Helper()
	d, err := c.Receive()
	if err != nil || d.Interface != index || d.Source != netip.AddrPortFrom(source, 712) || string(d.Data) != data {
		t.Fatalf("got %.20q from %s on %d (%v), want %.20q from %s on %d", d.Data, d.Source, d.Interface, err, data, source, index)
	}
}

func TestThreeInARow(t *testing.T) {
	eachFamily(t, func(t *testing.T, f family) {
		west, centre, east := testenv.NewNamespace(t), testenv.NewNamespace(t), testenv.NewNamespace(t)
		f.join(1, west, centre)
		f.join(2, centre, east)
		w, c, e := f.open(t, west, "a1"), f.open(t, centre, "b1", "a2"), f.open(t, east, "b2")
		if got := c.Interfaces(); len(got) != 2 || got[1] != (Interface{"a2", f.addr(2, 1), 1500}) {
			t.Errorf("the interfaces are %v", got)
		}
		// Each datagram that comes shows that no stray copy came before it.
		for _, text := range []string{"one", strings.Repeat("fragments", 1000), ""} {
			must(t, w.Send(0, []byte("w"+text)))
			expect(t, c, 0, f.addr(1, 1), "w"+text)
			must(t, e.Send(0, []byte("e"+text)))
			expect(t, c, 1, f.addr(2, 2), "e"+text)
			must(t, errors.Join(c.Send(0, []byte("to w")), c.Send(1, []byte(text))))
			expect(t, w, 0, f.addr(1, 2), "to w")
			expect(t, e, 0, f.addr(2, 1), text)
		}
	})
}

func TestOnlyTheGroupAndOnlyOthers(t *testing.T) {
	eachFamily(t, func(t *testing.T, f family) {
		here, there := testenv.NewNamespace(t), testenv.NewNamespace(t)
		f.join(1, here, there)
		c, peer, twin := f.open(t, here, "a1"), f.open(t, there, "b1"), f.open(t, here, "a1")
		if conn := twin.sockets[0].conn; f == v6 {
			must(t, ipv6.NewPacketConn(conn).SetMulticastLoopback(true))
		} else {
			must(t, ipv4.NewPacketConn(conn).SetMulticastLoopback(true))
		}
		must(t, twin.Send(0, []byte("our own")))
		expect(t, peer, 0, f.addr(1, 1), "our own")
		must(t, twin.Close())

		s := peer.sockets[0]
		_, _, err := s.conn.WriteMsgUDPAddrPort([]byte("unicast"), s.sending, netip.AddrPortFrom(f.addr(1, 1), 712))
		must(t, errors.Join(err, peer.Send(0, []byte("group"))))
		expect(t, c, 0, f.addr(1, 2), "group")
	})
}

func TestOneHop(t *testing.T) {
	eachFamily(t, func(t *testing.T, f family) {
		here, there := testenv.NewNamespace(t), testenv.NewNamespace(t)
		f.join(1, here, there)
		var s *socket
		must(t, there.Do(func() (err error) {
			s, err = listen(f.group, "b1")
			return err
		}))
		t.Cleanup(func() { must(t, s.conn.Close()) })
		if f == v6 {
			must(t, ipv6.NewPacketConn(s.conn).SetControlMessage(ipv6.FlagHopLimit, true))
		} else {
			must(t, ipv4.NewPacketConn(s.conn).SetControlMessage(ipv4.FlagTTL, true))
		}
		must(t, f.open(t, here, "a1").Send(0, []byte("x")))
		_, n, _, _, err := s.conn.ReadMsgUDPAddrPort(make([]byte, 1), s.control[:])
		var (
			m4 ipv4.ControlMessage
			m6 ipv6.ControlMessage
		)
		must(t, errors.Join(err, m4.Parse(s.control[:n]), m6.Parse(s.control[:n])))
		if m4.TTL+m6.HopLimit != 1 {
			t.Errorf("the TTL is %d and the hop limit %d", m4.TTL, m6.HopLimit)
		}
	})
}

func TestAnotherProcess(t *testing.T) {
	const child = "MULTICAST_TEST_CHILD"
	if os.Getenv(child) != "" {
		c, err := Open(v4.group, "b1")
		must(t, err)
		must(t, c.Send(0, []byte("from a process")))
		_, _ = io.Copy(io.Discard, os.Stdin) // until it is killed
		return
	}
	here, there := testenv.NewNamespace(t), testenv.NewNamespace(t)
	v4.join(1, here, there)
	c := v4.open(t, here, "a1")
	cmd := exec.Command(os.Args[0], "-test.run=^TestAnotherProcess$")
	cmd.Env, cmd.Stdout = append(os.Environ(), child+"=1"), os.Stdout
	_, err := cmd.StdinPipe()
	must(t, err)
	there.Start(cmd)
	expect(t, c, 0, v4.addr(1, 2), "from a process")
}

func TestAfterTrouble(t *testing.T) {
	here, there := testenv.NewNamespace(t), testenv.NewNamespace(t)
	v4.join(1, here, there)
	c := v4.open(t, here, "a1")
	here.IP("link", "set", "dev", "a1", "down")
	if err := c.Send(0, nil); err == nil || !strings.HasPrefix(err.Error(), "sending on a1: ") || c.Send(1, nil) == nil {
		t.Errorf("an interface that is down gives %v", err)
	}
	here.IP("link", "set", "dev", "a1", "up")
	must(t, c.Send(0, nil))

	ended := make(chan error)
	go func() {
		_, err := c.Receive()
		ended <- err
	}()
	must(t, c.Close())
	if received, sent := <-ended, c.Send(0, nil); !errors.Is(received, net.ErrClosed) || !errors.Is(sent, net.ErrClosed) {
		t.Errorf("after Close come %v and %v", received, sent)
	}
}

func TestErrorsSayWhatToDo(t *testing.T) {
	here, there := testenv.NewNamespace(t), testenv.NewNamespace(t)
	v4.join(1, here, there)
	v4.join(2, here, there)
	here.IP("link", "set", "dev", "a2", "down")
	refused := func(says string, group netip.AddrPort, names ...string) {
		t.Helper()
		err := here.Do(func() error {
			_, err := Open(group, names...)
			return err
		})
		if err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want %q", err, says)
		}
	}
	refused("is not a multicast group", netip.MustParseAddrPort("10.0.1.2:712"), "a1")
	refused("no interface is named", v4.group)
	refused(`no interface "eth9"; choose from lo, `, v4.group, "a1", "eth9")
	refused(`"a1" is named twice`, v4.group, "a1", "a1")
	refused("a2 is down", v4.group, "a2")
	refused("lo has no multicast", v4.group, "lo")
	refused("a1 has no IPv6 address", v6.group, "a1")

	// Capabilities belong to a thread, so this takes them from the namespace's alone.
	must(t, here.Do(func() error {
		return unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &new([2]unix.CapUserData)[0])
	}))
	refused("UDP port 712 needs privilege: run as root, or after `sudo setcap cap_net_bind_service+ep ", v4.group, "a1")
	family{group: netip.MustParseAddrPort("224.0.0.2:7120")}.open(t, here, "a1")
}
