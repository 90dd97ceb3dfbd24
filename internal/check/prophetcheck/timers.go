package prophetcheck

import (
	"fmt"
	"time"

	"github.com/dtnscope/dtnscope/dissect/prophet"
)

const (
	// A node is overdue after so many periods of its timer, and slack.
	missedPeriods = 3
	slack         = 5 * time.Second
	// perByte allows for a Hello that waits behind other messages on a slow link.
	perByte = time.Millisecond
	// burst is how soon the Hellos that a stalled connection held back follow its first bytes.
	burst = 2 * time.Second
	// hasty is sooner than Timer(info) or Timer(peer) expires: half of the least in §5.3.3.
	hasty = 500 * time.Millisecond
	// evenIntervals is how many equal intervals between Hellos are no accident.
	evenIntervals = 16
	// coarseTick is the unit of a clock that may hide jitter.
	coarseTick = 10 * time.Millisecond
)

// A pulse follows a node's keep-alives. A silence is only a suspicion, since TCP may
// have held Hellos back. It is proof once the node shows more life and they do not come.
type pulse struct {
	since   time.Time // zero until its next Hello
	frame   uint64    // of its last Hello
	offset  int64
	restart bool      // the peer has sent a SYN, which restarts the timer (§5.1)
	until   time.Time // when the peer closed
	even    int       // intervals in a row that were just as long as the timer

	silence  time.Duration // if it is suspect
	before   uint64        // the frame of the Hello before the silence
	provenAt time.Time
	hellos   int // since the silence
}

// jitter judges the time since the node's last Hello (§5.2).
func (n *node) jitter() {
	p, period := &n.pulse, n.period()
	// A Hello that answers the peer's keeps the peer's time.
	answer := n.now.Sub(n.peer.helloAt) < hasty
	if period == 0 || n.conn.Skewed || answer || n.now.Nanosecond()%int(coarseTick) == 0 || (n.now.Sub(p.since)-period).Abs() > period/500 {
		p.even = 0
	} else if p.even++; p.even == evenIntervals && n.first("prophet-timer-jitter") {
		n.raise("prophet-timer-jitter", fmt.Sprintf("sent its Hellos at %d equal intervals of %s", evenIntervals, seconds(period)), "random jitter of up to 5% either way")
	}
}

// beat takes a Hello.
func (n *node) beat() {
	p := &n.pulse
	if p.hellos++; p.hellos > 1 || p.since.Before(n.stoodStill) {
		p.silence = 0
	}
	if n.now.Sub(n.helloAt) > n.patience() {
		n.resumedAt = n.now
	}
	n.helloAt, p.since, p.frame, p.offset, p.restart = n.now, n.now, n.frame, n.tcp.Sent, false
}

// patience returns how long the node may go without a Hello.
func (n *node) patience() time.Duration { return missedPeriods*n.period() + slack }

// upToDate reports whether the capture has all that the peer's TCP has acknowledged
// of the node, and the latest of it has given a record.
func (n *node) upToDate() bool {
	const fin = 1
	return n.heard && n.tcp.Received <= n.tcp.Sent+fin && n.readTo == n.tcp.Sent
}

// showLife takes a message of the node if wrote, and else an acknowledgement by its TCP.
func (n *node) showLife(wrote bool) {
	p := &n.pulse
	if p.since.IsZero() || n.conn.Skewed || !n.established || n.timer == 0 || !n.upToDate() || !n.peer.upToDate() {
		return
	}
	now := n.now
	if !p.until.IsZero() && p.until.Before(now) {
		now = p.until
	}
	silence := now.Sub(p.since)
	switch {
	case p.silence > 0:
		if n.now.After(p.provenAt) {
			n.raiseSilence()
		}
	case p.restart:
		p.since, p.offset, p.restart = now, n.tcp.Sent, false
	case silence > n.patience()+time.Duration(n.tcp.Sent-p.offset)*perByte:
		// A retransmission may take as long again as the outage did.
		p.silence, p.before, p.provenAt, p.hellos = silence, p.frame, n.now.Add(silence), 0
		if peer := n.peer; n.stoodStill.IsZero() && (now.Sub(peer.helloAt) > peer.patience() || peer.resumedAt.After(p.since)) {
			n.stoodStill = n.now
		}
	}
	if soon := n.now.Add(burst); wrote && p.silence > 0 && soon.Before(p.provenAt) {
		p.provenAt = soon
	}
}

// lastPulse takes a FIN, behind which nothing can be held back.
func (n *node) lastPulse() {
	if n.showLife(true); n.pulse.silence > 0 && !n.conn.Skewed {
		n.raiseSilence()
	}
	n.pulse, n.peer.pulse.until = pulse{}, n.now
}

func (n *node) raiseSilence() {
	p := n.pulse
	n.pulse = pulse{until: p.until}
	n.raise("prophet-keepalive", fmt.Sprintf("sent no Hello for %s of an established link", seconds(p.silence)),
		fmt.Sprintf("one every %s, as it had announced", seconds(n.period())), p.before)
}

func seconds(d time.Duration) string { return fmt.Sprintf("%.1f s", d.Seconds()) }

// rate judges how many Hellos have come. It counts from the start of the connection,
// because a stall bunches them.
func (n *node) rate(f prophet.Function) {
	const perPeriod, spare = 2 * 1.1, 1 // with room for jitter
	if n.timer == 0 || n.conn.Skewed || !n.intact() {
		return
	}
	elapsed := max(n.now.Sub(n.opened), 0)
	allowed := 2 + spare + int(perPeriod*float64(elapsed)/float64(n.period()))
	expected := func() string { return "at most two in each period of " + seconds(n.period()) }
	if f == prophet.ACK {
		// The Listener also sends one when Timer(peer) or Timer(info) expires (§5.3.2).
		if n.sent[f] > allowed+int(elapsed/time.Second) && n.first("prophet-ack-rate") {
			n.raise("prophet-ack-rate", fmt.Sprintf("sent %d ACKs in %s", n.sent[f], seconds(elapsed)), expected())
		}
	} else if sent := n.sent[prophet.SYN] + n.sent[prophet.SYNACK]; sent > allowed+n.peer.sent[prophet.SYN] && n.first("prophet-syn-rate") {
		n.raise("prophet-syn-rate", fmt.Sprintf("sent %d SYNs or SYNACKs in %s", sent, seconds(elapsed)), expected())
	}
}

// justAfter reports whether it is certain that no timer has expired since a time.
func (l *link) justAfter(t time.Time) bool { return !l.conn.Skewed && l.now.Sub(t) < hasty }

// recentlyPrompted reports whether an ACK of the peer may have restarted the node's exchange.
func (n *node) recentlyPrompted() bool {
	return !n.promptedAt.IsZero() && n.now.Sub(n.promptedAt) < grace
}

// timeRIB judges when a node begins a further RIB (§5.3.3).
func (n *node) timeRIB() {
	const soonest, latest, slowest = 5 * time.Second, 120 * time.Second, 20 * time.Second
	const period = "10 to 90 s, from a base value of 20 to 60 s"
	if n.conn.Skewed {
		return
	}
	if !n.completedAt.IsZero() {
		if pause := n.now.Sub(n.completedAt); pause < soonest && !n.recentlyPrompted() && n.first("prophet-next-exchange-period") {
			n.raise("prophet-next-exchange-period", fmt.Sprintf("began an exchange %s after the last one ended", seconds(pause)), period)
		}
		if pause := n.now.Sub(n.lastExchange); pause > latest && !n.peer.completedAt.IsZero() && n.first("prophet-next-exchange-period") {
			n.raise("prophet-next-exchange-period", fmt.Sprintf("waited %s between two exchanges", seconds(pause)), period)
		}
		return
	}
	wait := n.now.Sub(n.rib.at)
	unanswered := n.awaiting && !n.offeredTo && !n.recentlyPrompted()
	if !unanswered || wait >= hasty && wait <= slowest || n.tcp.Received < n.rib.offset {
		n.oddRepeats = 0
	} else if n.oddRepeats++; n.oddRepeats == 2 && n.first("prophet-info-timer") {
		n.raise("prophet-info-timer", fmt.Sprintf("repeated an unanswered RIB after %s", seconds(wait)), "a timer of 1 to 10 s", n.rib.frame)
	}
}
