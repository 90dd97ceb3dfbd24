package console_test

import (
	"bufio"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
	"github.com/dtnscope/dtnscope/internal/testenv"
)

// terminal returns a pseudo-terminal, and its screen.
func terminal(t *testing.T) (tty *os.File, screen *bufio.Reader) {
	t.Helper()
	t.Setenv("TERM", "xterm")
	t.Setenv("NO_COLOR", "")
	master, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		testenv.Skip(t, "there is no pseudo-terminal: "+err.Error())
	}
	_ = unix.IoctlSetPointerInt(int(master.Fd()), unix.TIOCSPTLCK, 0) // if these fail, so does the open
	number, _ := unix.IoctlGetInt(int(master.Fd()), unix.TIOCGPTN)
	if tty, err = os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0); err != nil {
		testenv.Skip(t, "there is no pseudo-terminal: "+err.Error())
	}
	t.Cleanup(func() { _, _ = tty.Close(), master.Close() })
	return tty, bufio.NewReader(master)
}

func TestColor(t *testing.T) {
	tty, _ := terminal(t)
	onScreen, piped := &console.Console{Stdout: tty}, &console.Console{Stdout: new(strings.Builder)}
	for _, tc := range []struct {
		c             *console.Console
		when, noColor string
		want          bool
	}{
		{onScreen, "auto", "", true}, {onScreen, "auto", "1", false}, {onScreen, "never", "", false},
		{piped, "auto", "", false}, {piped, "always", "1", true},
	} {
		t.Setenv("NO_COLOR", tc.noColor)
		if got, err := tc.c.Color(tc.when); got != tc.want || err != nil {
			t.Errorf("%+v gives %t, %v", tc, got, err)
		}
	}
}

func TestProgress(t *testing.T) {
	job := func(c *console.Console, length time.Duration) {
		start := time.Unix(0, 0)
		c.Progress(0, 100, start)
		c.Progress(42, 100, start.Add(length))
		c.EndProgress()
		c.Say("done")
	}
	const plain = "dtnscope: done\r\n"
	tty, screen := terminal(t)
	job(&console.Console{Stderr: tty}, time.Millisecond)
	if got, _ := screen.ReadString('\n'); got != plain {
		t.Errorf("a short job shows %q", got)
	}
	job(&console.Console{Stderr: tty}, time.Minute)
	if got, _ := screen.ReadString('\n'); !strings.Contains(got, "42%") || !strings.HasSuffix(got, "\r"+plain) {
		t.Errorf("a long job shows %q", got)
	}
	var file strings.Builder
	if job(&console.Console{Stderr: &file}, time.Minute); file.String() != "dtnscope: done\n" {
		t.Errorf("a file gets %q", file.String())
	}
}
