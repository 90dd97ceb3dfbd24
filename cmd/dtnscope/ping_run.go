package main

import (
	"bytes"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"time"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/table"
	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/client"
)

// remembered is how many of the latest pings an answer can be matched with.
const remembered = 1 << 16

type probe struct {
	sent           time.Time
	handle         agent.Handle
	answered, lost bool
}

// A pinger sends each ping from an endpoint of its own. The destination of an answer
// then tells which ping it is for, even if the peer does not echo the payload.
type pinger struct {
	flags            *pingFlags
	visit            *visit
	client           *client.Client
	eid, destination string
	base             uint64 // to which a ping's number is added, so that another run's answers do not match
	payload          []byte

	probes                           []probe // by number, from 1, modulo remembered
	sent, oldest                     int     // oldest is the first that may still wait
	answered, lost, late, duplicates int

	began, ended time.Time
	least, most  time.Duration
	mean, spread float64 // of the delay in ms, by Welford's method
	bytes        int64   // of the payloads of answers
}

func newPinger(f *pingFlags, v *visit, c *client.Client, eid, destination string) *pinger {
	p := &pinger{
		flags: f, visit: v, client: c, eid: eid, destination: destination, oldest: 1,
		base: 1<<16 + rand.Uint64N(1<<30), payload: make([]byte, f.size), probes: make([]probe, remembered),
	}
	for i := range p.payload {
		p.payload[i] = '0' + byte(i%10)
	}
	return p
}

func (p *pinger) probe(n int) *probe { return &p.probes[n%remembered] }

func (p *pinger) source(n int) string {
	service := p.base + uint64(n)
	return endpointOf(p.eid, "ping-"+strconv.FormatUint(service, 10), service)
}

// number returns the ping whose source an endpoint is, or 0.
func (p *pinger) number(endpoint string) int {
	service, err := strconv.ParseUint(endpoint[strings.LastIndexAny(endpoint, "-.")+1:], 10, 64)
	if n := service - p.base; err == nil && n <= uint64(p.sent) && p.sent-int(n) < remembered && endpoint == p.source(int(n)) {
		return int(n)
	}
	return 0
}

func (p *pinger) waiting() int { return p.sent - p.answered - p.lost }

// maySend reports whether there is a ping left to send, and room for it.
func (p *pinger) maySend() bool {
	f, window := p.flags, maxWindow
	if f.interval == 0 {
		window = f.window
	}
	return (f.count == 0 || p.sent < f.count) && p.waiting() < min(window, maxInFlight/max(f.size, 1)) && p.sent+1-p.oldest < remembered
}

func (p *pinger) run(ctx context.Context) error {
	p.began = time.Now()
	for next := p.began; ; {
		if now := time.Now(); p.maySend() && !now.Before(next) {
			if err := p.send(now); err != nil {
				return err
			}
			if next = next.Add(p.flags.interval); next.Before(now) { // no burst makes up for a pause
				next = now.Add(p.flags.interval)
			}
		}
		var deadline time.Time
		if p.waiting() > 0 {
			deadline = p.probe(p.oldest).sent.Add(p.flags.timeout)
		}
		if p.maySend() && (deadline.IsZero() || next.Before(deadline)) {
			deadline = next
		}
		if deadline.IsZero() || p.visit.console.Err() != nil {
			return p.visit.console.Err()
		}
		e, err := p.client.Next(ctx, deadline)
		if p.ended = time.Now(); err != nil {
			return err
		}
		p.expire(e.At)
		if e.Answer != nil {
			p.take(e.At, e.Answer)
			p.expire(e.At)
		}
	}
}

func (p *pinger) send(now time.Time) error {
	source := p.source(p.sent + 1)
	info, err := p.client.Send(agent.Request{
		Version: p.visit.versionFor(p.client.Peer), Source: source, Destination: p.destination,
		ReportTo: source, // where dtn7-go sends its answer
		Priority: bundle.Normal, Lifetime: p.flags.lifetime, Payload: p.payload,
	})
	if err == nil {
		p.sent++
		*p.probe(p.sent) = probe{sent: now, handle: info.Handle}
	}
	return err
}

// expire moves on to the oldest ping that can still be answered in time.
func (p *pinger) expire(now time.Time) {
	for ; p.oldest <= p.sent; p.oldest++ {
		probe := p.probe(p.oldest)
		if probe.answered {
			continue
		}
		if now.Sub(probe.sent) < p.flags.timeout {
			return
		}
		probe.lost, p.lost = true, p.lost+1
		if p.client.Cancel(probe.handle); !p.flags.quiet {
			tell(p.visit, struct {
				line
				Seq int `json:"seq"`
			}{lineAt("lost", now), p.oldest}, fmt.Sprintf("no answer within %s: seq=%d", p.flags.timeout, p.oldest))
		}
	}
}

func (p *pinger) take(at time.Time, d *agent.Delivery) {
	n := p.number(d.Destination)
	if n == 0 {
		return
	}
	probe, event, notes := p.probe(n), "answer", ""
	delay := at.Sub(probe.sent)
	switch {
	case probe.answered:
		event, notes, p.duplicates = "duplicate", " (duplicate)", p.duplicates+1
	case probe.lost:
		event, notes, p.late = "late", " (late)", p.late+1
	default:
		p.count(delay, len(d.Payload))
	}
	if probe.answered = true; p.flags.quiet {
		return
	}
	echoed := bytes.Equal(d.Payload, p.payload)
	if !echoed {
		notes += " (another payload)"
	}
	tell(p.visit, struct {
		line
		Seq    int        `json:"seq"`
		From   table.Text `json:"from"`
		Bytes  int        `json:"bytes"`
		Echoed bool       `json:"echoed"`
		Delay  float64    `json:"delay_ms"`
	}{lineAt(event, at), n, table.Text(d.ID.Source), len(d.Payload), echoed, milliseconds(delay)},
		fmt.Sprintf("%d bytes from %s: seq=%d time=%.3f ms%s", len(d.Payload), shortened(d.ID.Source), n, milliseconds(delay), notes))
}

func (p *pinger) count(delay time.Duration, size int) {
	if p.answered++; p.answered == 1 {
		p.least = delay
	}
	p.least, p.most, p.bytes = min(p.least, delay), max(p.most, delay), p.bytes+int64(size)
	ms := milliseconds(delay)
	step := ms - p.mean
	p.mean += step / float64(p.answered)
	p.spread += step * (ms - p.mean)
}

type pingDelays struct {
	Min       float64 `json:"min"`
	Mean      float64 `json:"mean"`
	Max       float64 `json:"max"`
	Deviation float64 `json:"deviation"`
}

type pingSummary struct {
	line
	Destination table.Text  `json:"destination"`
	Sent        int         `json:"sent"`
	Answered    int         `json:"answered"`
	Lost        int         `json:"lost"`
	Late        int         `json:"late"`
	Duplicates  int         `json:"duplicates"`
	Loss        float64     `json:"loss_percent"`
	Seconds     float64     `json:"seconds"`
	Delay       *pingDelays `json:"delay_ms,omitempty"`
	BundleRate  float64     `json:"bundles_per_second"`
	ByteRate    float64     `json:"bytes_per_second"`
}

func (p *pinger) tellSummary() {
	round := func(x float64) float64 { return math.Round(x*1000) / 1000 }
	seconds := max(p.ended.Sub(p.began), time.Microsecond).Seconds()
	s := pingSummary{
		line: lineAt("summary", p.ended), Destination: table.Text(p.destination),
		Sent: p.sent, Answered: p.answered, Lost: p.lost, Late: p.late, Duplicates: p.duplicates,
		Loss: round(100 * float64(p.lost) / float64(max(p.answered+p.lost, 1))), Seconds: round(seconds),
		BundleRate: round(float64(p.answered) / seconds), ByteRate: round(float64(p.bytes) / seconds),
	}
	text := fmt.Sprintf("%s: %d sent, %d answered, %g%% lost", shortened(p.destination), s.Sent, s.Answered, s.Loss)
	for i, n := range []int{p.late, p.duplicates, p.waiting()} {
		if n > 0 {
			text += fmt.Sprintf(", %d %s", n, []string{"late", "answered again", "still awaited"}[i])
		}
	}
	text += fmt.Sprintf(", in %.3f s", seconds)
	if p.answered > 0 {
		s.Delay = &pingDelays{milliseconds(p.least), round(p.mean), milliseconds(p.most), round(math.Sqrt(p.spread / float64(p.answered)))}
	}
	if tell(p.visit, s, text); s.Delay != nil && p.visit.format == "text" {
		tell(p.visit, s, fmt.Sprintf("delay min/mean/max/deviation %.3f/%.3f/%.3f/%.3f ms; %.1f bundles and %.0f bytes a second",
			s.Delay.Min, s.Delay.Mean, s.Delay.Max, s.Delay.Deviation, s.BundleRate, s.ByteRate))
	}
}
