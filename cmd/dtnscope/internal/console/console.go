// Package console is a command's standard streams: buffered results on one, and
// warnings and progress on the other, each in its turn.
package console

import (
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"syscall"

	"golang.org/x/term"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/escape"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/suggest"
)

const flushAt = 64 << 10

// A Console holds the three streams.
type Console struct {
	In     io.Reader
	Stdout io.Writer
	Stderr io.Writer

	// Buffer holds results that are not written yet. Append to it, then call Appended.
	Buffer []byte
	// Said, unless nil, also gets each line that goes to standard error.
	Said func(string)
	// Subject, unless empty, goes before each of those lines.
	Subject string

	err      error
	progress *progress
}

// Appended writes the buffer out if it is full.
func (c *Console) Appended() {
	if len(c.Buffer) >= flushAt {
		c.Flush()
	}
}

// Flush writes the buffer out. After an error, it discards it.
func (c *Console) Flush() {
	if len(c.Buffer) > 0 && c.err == nil {
		if c.progress != nil && c.progress.shown && isTerminal(c.Stdout) {
			c.progress.hide()
		}
		if _, err := c.Stdout.Write(c.Buffer); err != nil {
			c.err = fmt.Errorf("cannot write the results: %w", err)
		}
	}
	c.Buffer = c.Buffer[:0]
}

// Err returns the first error in writing results.
func (c *Console) Err() error { return c.err }

// IsClosedPipe reports whether an error only says that nobody reads the results
// any more, as after `| head`.
func IsClosedPipe(err error) bool {
	const brokenPipe, noData = syscall.Errno(109), syscall.Errno(232) // of Windows
	return errors.Is(err, syscall.EPIPE) || runtime.GOOS == "windows" && (errors.Is(err, brokenPipe) || errors.Is(err, noData))
}

// Say writes a line to standard error, after the results that came before it.
func (c *Console) Say(message string) {
	if c.Flush(); IsClosedPipe(c.err) {
		return
	}
	if c.Subject != "" {
		message = c.Subject + ": " + message
	}
	if c.progress.hide(); c.Said != nil {
		c.Said(escape.Message(message))
	}
	_, _ = fmt.Fprintf(c.Stderr, "dtnscope: %s\n", escape.Message(message)) // there is nowhere left to complain
}

// isTerminal reports whether a stream is one.
func isTerminal(stream io.Writer) bool {
	f, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

// isSmartTerminal reports whether a stream can show colours and redraw a line.
func isSmartTerminal(stream io.Writer) bool { return isTerminal(stream) && os.Getenv("TERM") != "dumb" }

// InIsTerminal reports whether standard input is a terminal.
func (c *Console) InIsTerminal() bool {
	f, ok := c.In.(*os.File)
	return ok && isTerminal(f)
}

// OutIsTerminal reports whether standard output is a terminal.
func (c *Console) OutIsTerminal() bool { return isTerminal(c.Stdout) }

// ColorSettings are the values of the flag --color.
var ColorSettings = []string{"auto", "always", "never"}

// Color decides, for a value of the flag --color, whether results get colours.
func (c *Console) Color(when string) (bool, error) {
	if err := suggest.OneOf("--color setting", when, ColorSettings); err != nil {
		return false, err
	}
	auto := isSmartTerminal(c.Stdout) && os.Getenv("NO_COLOR") == ""
	return when == "always" || when == "auto" && auto, nil
}
