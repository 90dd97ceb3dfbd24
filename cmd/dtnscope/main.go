// Dtnscope analyses the traffic of delay-tolerant and ad hoc networks: TCPCL,
// bundles, PRoPHET and TBRPF.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
)

// Exit codes.
const (
	exitOK     = 0
	exitFault  = 1 // the job was done, and found a fault
	exitFailed = 2 // the job could not be done
)

// errFault is what a command returns, having printed its results, to exit with exitFault.
var errFault = errors.New("a fault was found")

func main() {
	// A closed pipe must come back as an error, so that a file of -w is still finished.
	signal.Ignore(syscall.SIGPIPE)
	os.Exit(run(context.Background(), os.Args[1:], &console.Console{In: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr}))
}

func run(ctx context.Context, args []string, c *console.Console) int {
	root := &cobra.Command{
		Use:           "dtnscope",
		Short:         "Analyse TCPCL, bundles, PRoPHET and TBRPF, from captures or live",
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.AddCommand(
		readCommand(c),
		checkCommand(c),
		rulesCommand(c),
		sessionsCommand(c),
		reportCommand(c),
		bundlesCommand(c),
		extractCommand(c),
		decodeCommand(c),
		routesCommand(c),
		craftCommand(c),
		simCommand(c),
		sendCommand(c),
		pingCommand(c),
		fieldsCommand(c),
		nodeCommand(c),
	)
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see `%s --help`", err, cmd.CommandPath())
	})
	root.SetArgs(append([]string{}, args...)) // with nil, cobra would use os.Args
	root.SetOut(c.Stdout)
	root.SetErr(c.Stderr)

	err := root.ExecuteContext(ctx)
	if c.Flush(); err == nil || errors.Is(err, errFault) && c.Err() != nil && !console.IsClosedPipe(c.Err()) {
		err = c.Err()
	}
	switch {
	case err == nil || console.IsClosedPipe(err):
		return exitOK
	case errors.Is(err, errFault):
		return exitFault
	}
	c.Say(err.Error())
	return exitFailed
}

// interruptible returns a context that ends at the first Ctrl-C. The second one
// ends the process.
func interruptible(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	return ctx, stop
}

func version() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "unknown"
}
