package report

import (
	"fmt"

	"github.com/dtnscope/dtnscope/internal/analysis/predict"
	"github.com/dtnscope/dtnscope/internal/analysis/topology"
)

const maxRows = 100

func (p *page) prophet(r predict.Result) {
	p.plots(r.Series)
	p.Offers.Header = []string{"FROM", "TO", "RIBS", "OFFERED", "ACCEPTED", "TRANSFERRED", "SENT UNASKED"}
	for _, x := range r.Pairs[:min(len(r.Pairs), maxRows)] {
		p.Offers.add(x.From, x.To, fmt.Sprint(x.RIBs), fmt.Sprint(x.Offered), fmt.Sprint(x.Accepted), fmt.Sprint(x.Transferred), fmt.Sprint(x.Unasked))
	}
	p.leaveOut(len(r.Pairs)-maxRows, "further pair", "of PRoPHET routers", "routes --all")
	if len(r.Offers) > 0 && !r.Carried {
		p.Notices = append(p.Notices, "the capture has no convergence layer, so no offer of PRoPHET can show a transfer")
	}
	p.incomplete("PRoPHET", r.Unreadable, r.Omitted)
}

func (p *page) tbrpf(r topology.Result) {
	p.graphs(&r)
	p.Associations.Header = []string{"ROUTER", "KIND", "ADDRESS", "LAST FRAME"}
	for _, a := range r.Associations[:min(len(r.Associations), maxRows)] {
		p.Associations.add(a.Router.String(), string(a.Kind), a.Address(), fmt.Sprint(a.Last.Frame))
	}
	p.leaveOut(len(r.Associations)-maxRows, "further association", "", "routes --all")
	p.incomplete("TBRPF", r.Unreadable, r.Omitted)
}

func (p *page) incomplete(protocol string, unreadable, omitted uint64) {
	if unreadable+omitted > 0 {
		p.Notices = append(p.Notices, fmt.Sprintf("the routing state of %s lacks what could not be read (%d), and what passed a bound (%d)", protocol, unreadable, omitted))
	}
}
