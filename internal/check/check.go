// Package check holds a capture against the catalogue of rules.
//
// An observer raises a finding only on proof. What the capture lacks, what may
// have crossed on the wire, and what an unclear text allows, are no breach.
package check

import (
	"github.com/dtnscope/dtnscope/internal/check/bundlecheck"
	"github.com/dtnscope/dtnscope/internal/check/hopcheck"
	"github.com/dtnscope/dtnscope/internal/check/judge"
	"github.com/dtnscope/dtnscope/internal/check/prophetcheck"
	"github.com/dtnscope/dtnscope/internal/check/tbrpfcheck"
	"github.com/dtnscope/dtnscope/internal/check/tcpclcheck"
	"github.com/dtnscope/dtnscope/internal/watch"
)

// Observers returns the observers of all protocols, for one capture.
func Observers(j *judge.Judge) []watch.Observer {
	return []watch.Observer{tcpclcheck.New(j), bundlecheck.New(j), hopcheck.New(j), prophetcheck.New(j), tbrpfcheck.New(j)}
}
