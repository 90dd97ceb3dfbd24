package node

import (
	"fmt"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/core"
)

// register makes Config.Deliver an application, before any bundle can come.
func (n *Node) register() (err error) {
	n.core.Agent(time.Now(), func(now time.Time, a *agent.Agent) {
		for _, endpoint := range n.config.Endpoints {
			if failed := a.Register(now, agent.Registration{Endpoint: endpoint, Active: true}); failed != nil {
				err = fmt.Errorf("registering: %w", failed)
			}
		}
	})
	return err
}

// deliver needs the lock. The agent hands a registration one bundle at a time, which bounds the goroutines.
func (n *Node) deliver(d agent.Delivery) {
	if n.config.Deliver == nil || n.overdue || !slices.Contains(n.config.Endpoints, d.Registration) {
		return
	}
	n.delivering++
	n.workers.Go(func() {
		err := n.config.Deliver(d)
		n.do(func(now time.Time) {
			n.delivering--
			answer := (*agent.Agent).Taken
			if err != nil {
				n.tell(core.Problem{Err: fmt.Errorf("bundle %s is not delivered yet: %w", d.ID, err)})
				answer = (*agent.Agent).NotTaken
			}
			n.core.Agent(now, func(now time.Time, a *agent.Agent) { answer(a, now, d.Handle) })
		})
	})
}
