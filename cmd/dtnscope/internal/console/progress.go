package console

import (
	"time"

	"github.com/schollz/progressbar/v3"
)

const (
	progressDelay    = time.Second // a job that is done by then needs no bar
	progressInterval = 100 * time.Millisecond
)

type progress struct {
	bar   *progressbar.ProgressBar // nil if it cannot be shown
	next  time.Time
	shown bool
}

// Progress shows how many of a job's bytes are done, if standard error is a
// terminal and the job is long. It also lets waiting results out.
func (c *Console) Progress(done, total int64, now time.Time) {
	switch p := c.progress; {
	case p == nil:
		c.progress = &progress{next: now.Add(progressDelay)}
		if isSmartTerminal(c.Stderr) {
			// The bar times the job from when it is first drawn, so its rate would be wrong.
			c.progress.bar = progressbar.NewOptions64(total, progressbar.OptionSetWriter(c.Stderr), progressbar.OptionSetDescription("reading"),
				progressbar.OptionSetPredictTime(false), progressbar.OptionSetElapsedTime(false))
		}
	case p.bar != nil && !now.Before(p.next):
		c.Flush()
		_ = p.bar.Set64(min(done, total-1)) // a bar that cannot be drawn stops no work
		p.next, p.shown = now.Add(progressInterval), true
	}
}

// EndProgress takes the bar off the screen.
func (c *Console) EndProgress() {
	c.progress.hide()
	c.progress = nil
}

func (p *progress) hide() {
	if p != nil && p.shown {
		_ = p.bar.Clear()
		p.shown = false
	}
}
