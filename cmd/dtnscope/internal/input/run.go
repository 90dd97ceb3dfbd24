package input

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/internal/check/judge"
)

const (
	// checkEvery is how many packets of a file pass between looks at the clock.
	checkEvery = 256
	// flushInterval is how long results of a live capture may wait in the buffer.
	flushInterval = 100 * time.Millisecond
	// liveSkew is how far a piped packet's time may be from ours for it to count as live.
	liveSkew = 2 * time.Second
	// drainTime is how long packets are still read after Ctrl-C.
	drainTime = time.Second
)

// A Handler is what a command does with the input.
type Handler struct {
	// Begin is called once the input is open.
	Begin func()
	// Record is called for each record. An error ends the run.
	Record func(*dissect.Record) error
	// Event, unless nil, is called for each event of a TCP connection.
	Event func(*dissect.Event)
	// Spill, unless nil, is dissect.Options.OnSpill. An error ends the run.
	Spill func(dissect.Spill) error
}

// A job is one run over the input.
type job struct {
	*Flags
	ctx     context.Context
	console *console.Console

	source  capture.Source
	live    capture.Live // the source, if it is an interface
	endless bool         // it is an interface or a pipe, which Ctrl-C ends in good order
	close   func()

	doneBytes, totalBytes int64

	dissector *dissect.Dissector
	warnings  warnings
	file      *os.File // of -w
	saved     *capture.Writer
	failure   error

	packets   uint64
	snapped   uint64
	latest    time.Time // of the last packet
	liveUntil uint64    // the packet that was last found to be live
	flushed   time.Time
	stopped   time.Time // when Ctrl-C was noticed
	dropped   uint64
}

// Run dissects the capture files that paths name, or the interface of -i, until
// they end or ctx is done.
func (f *Flags) Run(ctx context.Context, c *console.Console, paths []string, h Handler) error {
	j := &job{Flags: f, ctx: ctx, console: c, warnings: warnings{console: c, all: f.allWarnings}}
	options, err := f.options()
	if err != nil {
		return err
	}
	if f.write == "-" {
		return errors.New("-w needs a file, as standard output takes the results")
	}
	options.OnNotice, options.OnEvent = j.warnings.notice, h.Event
	if h.Spill != nil {
		options.OnSpill = func(s dissect.Spill) {
			if j.failure == nil {
				j.failure = h.Spill(s)
			}
		}
	}
	j.dissector = dissect.New(options, func(r *dissect.Record) {
		if j.failure == nil {
			j.failure = h.Record(r)
		}
	})
	if err := j.open(paths); err != nil {
		if errors.Is(err, context.Canceled) {
			return errors.New("interrupted before a capture arrived")
		}
		return err
	}
	defer j.close()
	if f.write != "" {
		if j.file, err = os.Create(f.write); err != nil {
			return fmt.Errorf("-w: %w", err)
		}
		j.saved = capture.NewWriter(j.file)
	}
	if j.live != nil {
		c.Say("capturing on " + f.iface + "; Ctrl-C stops")
	}
	h.Begin()
	return j.finish(j.loop())
}

func (j *job) loop() error {
	for j.failure == nil && j.console.Err() == nil && (j.count == 0 || j.packets < j.count) {
		p, err := j.source.Next()
		switch {
		case err == nil:
			err = j.packet(p)
		case errors.Is(err, capture.ErrIdle):
			if err = cmp.Or(j.idle(), j.ctx.Err()); err == nil {
				j.dissector.Tick(time.Now())
			}
		default:
			if damage, ok := errors.AsType[*capture.DamageError](err); ok {
				j.warnings.notice(dissect.Notice{Kind: dissect.Damaged, Message: damage.Error()})
				err = nil
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (j *job) packet(p *capture.Packet) error {
	j.packets++
	j.latest = p.Time
	if p.Length > len(p.Data) {
		j.snapped++
	}
	if j.saved != nil {
		if err := j.saved.Write(p); err != nil {
			return fmt.Errorf("-w: %w", err)
		}
	}
	j.dissector.Packet(p)
	if j.live == nil && j.packets%checkEvery != 0 {
		return nil
	}

	now := time.Now()
	if err := j.ctx.Err(); err != nil {
		// What the kernel or the pipe holds from before Ctrl-C is still read.
		if j.stopped.IsZero() {
			j.stopped = now
		}
		if !j.endless || now.Sub(j.stopped) > drainTime || j.live != nil && p.Time.After(j.stopped) {
			return err
		}
	}
	if !j.endless {
		j.console.Progress(j.doneBytes, j.totalBytes, now)
	} else if now.Sub(j.flushed) > flushInterval {
		return j.idle()
	}
	return nil
}

// idle lets out what is buffered, since the next packet may be long in coming.
func (j *job) idle() error {
	j.flushed = time.Now()
	if j.live == nil && j.packets > 0 {
		// A pipe may be a slow copy of an old file, to which our clock means nothing.
		if j.flushed.Sub(j.latest).Abs() < liveSkew {
			j.liveUntil = j.packets
		}
		if j.liveUntil == j.packets {
			j.dissector.Tick(j.flushed.Add(-liveSkew))
		}
	}
	j.reportDrops()
	j.console.Flush()
	if j.saved != nil {
		if err := j.saved.Flush(); err != nil {
			return fmt.Errorf("-w: %w", err)
		}
	}
	return cmp.Or(j.failure, j.console.Err())
}

func (j *job) reportDrops() {
	if j.live == nil {
		return
	}
	if dropped, err := j.live.Dropped(); err == nil && dropped > j.dropped {
		j.warnings.say(dropsKind, fmt.Sprintf("the kernel dropped %s; --buffer-size gives it more room", judge.Count(dropped-j.dropped, "packet")))
		j.dropped = dropped
	}
}

// finish flushes everything, however the loop has ended.
func (j *job) finish(err error) error {
	j.console.EndProgress()
	switch interrupted := errors.Is(err, context.Canceled); {
	case interrupted && !j.endless:
		err = errors.New("interrupted, so the results are partial")
	case interrupted || errors.Is(err, io.EOF):
		err = nil
		fallthrough
	default:
		j.dissector.Flush()
	}
	j.reportDrops()
	if j.saved != nil {
		if saveErr := cmp.Or(j.saved.Flush(), j.file.Close()); saveErr != nil {
			err = fmt.Errorf("-w: %w", saveErr)
		}
	}
	j.warnings.sumUp()
	j.reportTotals(err == nil)
	j.console.Flush()
	return cmp.Or(err, j.failure, j.console.Err())
}

func (j *job) reportTotals(complete bool) {
	records := j.dissector.Stats().Records
	totals := judge.Count(j.packets, "packet") + ", " + judge.Count(records, "record")
	switch {
	case j.live != nil:
		j.console.Say(fmt.Sprintf("%s, %d dropped by the kernel", totals, j.dropped))
	case j.stats || j.ctx.Err() != nil:
		j.console.Say(totals)
	case records == 0 && complete && j.warnings.count() == 0:
		message := "no TCPCL, bundles, PRoPHET or TBRPF in " + judge.Count(j.packets, "packet")
		if j.snapped > 0 {
			message += fmt.Sprintf(", of which the snap length cut %d", j.snapped)
		}
		j.console.Say(message)
	}
}
