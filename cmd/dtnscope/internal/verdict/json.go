package verdict

import (
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/table"
	"github.com/dtnscope/dtnscope/dissect/rules"
)

type findingRow struct {
	File       table.Text `json:"file,omitempty"`
	Frame      uint64     `json:"frame"`
	Time       string     `json:"time,omitempty"`
	Peer       string     `json:"peer"`
	Node       table.Text `json:"node,omitempty"`
	Other      string     `json:"other"`
	Connection uint64     `json:"connection,omitempty"`
	Rule       rules.ID   `json:"rule"`
	Spec       string     `json:"spec"`
	Section    string     `json:"section"`
	Level      string     `json:"level"`
	Message    table.Text `json:"message"`
	Seen       table.Text `json:"seen"`
	Expected   table.Text `json:"expected"`
	Related    []uint64   `json:"related_frames,omitempty"`
}

// AppendJSON appends a finding as a line of JSON.
func AppendJSON(dst []byte, f *rules.Finding) []byte {
	return table.AppendJSON(dst, findingRow{
		File: table.Text(f.File), Frame: f.Frame, Time: table.Time(f.Time), Peer: f.Peer.String(), Node: table.Text(f.Node), Other: f.Other.String(),
		Connection: f.Connection, Rule: f.Rule.ID, Spec: f.Rule.Spec, Section: f.Rule.Section, Level: f.Rule.Level.String(),
		Message: table.Text(f.Message()), Seen: table.Text(f.Seen), Expected: table.Text(f.Expected), Related: f.Related,
	})
}
