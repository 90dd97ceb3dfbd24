package bundlecheck

import (
	"strings"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/rules"
)

const (
	requestsV4 = 0x3f
	requestsV7 = bundle.ReportReception | bundle.ReportForwarding | bundle.ReportDelivery | bundle.ReportDeletion
	requestsV6 = requestsV7 | bundle.ReportCustody

	asAdmin     = "that is an administrative record"
	asAnonymous = "that is anonymous"
)

// checkFlags judges what an administrative or an anonymous bundle asks for.
func (v *review) checkFlags() {
	b := v.b
	custody := v.version != 7 && b.Has(bundle.Custody)
	if b.Has(bundle.Administrative) {
		if custody {
			v.add(v.either("bp4-admin-no-custody", "bp6-admin-no-custody"), primary, asAdmin+" and asks for custody transfer", "flag 0x08 clear when flag 0x02 is set")
		}
		v.forbidRequests(v.byVersion("bp4-admin-no-reports", "bp6-admin-no-reports", "bp7-admin-no-reports"), asAdmin)
		v.forbidBlockReports(asAdmin)
	}
	if b.Source.Form != bundle.Null || v.version == 4 { // the draft has no rules for these
		return
	}
	if custody {
		v.add("bp6-anonymous-no-custody", primary, asAnonymous+" and asks for custody transfer", "flag 0x08 clear")
	}
	if !b.Has(bundle.NoFragmentation) {
		v.add(v.byVersion("", "bp6-anonymous-no-fragmentation", "bp7-anonymous-no-fragmentation"), primary, asAnonymous+" and may be fragmented", "flag 0x04 set")
	}
	v.forbidRequests(v.byVersion("", "bp6-anonymous-no-reports", "bp7-anonymous-no-reports"), asAnonymous)
	if v.version == 7 {
		v.forbidBlockReports(asAnonymous)
	}
}

func (v *review) forbidRequests(rule rules.ID, why string) {
	var flags bundle.Flags
	var flagsV4 uint8
	switch v.version {
	case 4:
		flagsV4 = v.b.ReportFlags & requestsV4
	case 6:
		flags = v.b.Flags & requestsV6
	default:
		flags = v.b.Flags & requestsV7
	}
	if flags != 0 || flagsV4 != 0 {
		requests := bundle.Bundle{Version: v.version, Flags: flags, ReportFlags: flagsV4}
		v.add(rule, primary, why+" and asks for status reports ("+strings.Join(requests.FlagNames(), ", ")+")", "no such request")
	}
}

func (v *review) forbidBlockReports(why string) {
	if i := v.flagged(0, bundle.ReportIfUnprocessed); i >= 0 && !v.misread {
		v.add(v.byVersion("bp4-block-no-report", "bp6-block-no-report", "bp7-block-no-report"), i,
			why+" and whose "+v.name(i)+" asks for a report if it cannot be processed", "block flag 0x02 clear")
	}
}
