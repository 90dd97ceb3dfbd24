package bundleview

import (
	"encoding/hex"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/escape"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/table"
	"github.com/dtnscope/dtnscope/internal/adu"
	"github.com/dtnscope/dtnscope/internal/check/judge"
	"github.com/dtnscope/dtnscope/internal/extract"
)

// maxHolesInLine bounds a line of text. JSON lists them all.
const maxHolesInLine = 32

// AppendFile appends a line about a file in a folder.
func AppendFile(dst []byte, folder string, f *extract.File) []byte {
	text := judge.Count(f.Size, "byte")
	if f.Incomplete && f.HasLength {
		text = fmt.Sprintf("%d of %s", f.Length-adu.Sum(f.Holes), judge.Count(f.Length, "byte"))
	}
	if f.Source != "" {
		text += "  " + short(f.Source) + " > " + short(f.Destination)
	}
	var w words
	w.add(len(f.Holes) > 0, "lacks "+ranges(f.Holes, maxHolesInLine))
	w.add(!f.HasLength, "lacks its end")
	w.add(f.Packed, "holes left out")
	w.add(f.BadCRC, "bad CRC")
	w.add(f.Conflict && len(f.Disputed) > 0, "parts disagree in "+ranges(f.Disputed, maxHolesInLine))
	w.add(f.Conflict && len(f.Disputed) == 0, "parts disagree on the length")
	w.add(f.Reassembled, "reassembled")
	w.add(f.Malformed, "malformed bundle")
	w.add(f.Doubtful, "doubtful")
	w.add(f.Displaced, "other content has its usual name")
	w.add(f.Existing, "already there")
	if len(w) > 0 {
		text += "  " + strings.Join(w, "; ")
	}
	dst = append(append(dst, escape.Message(filepath.Join(folder, f.Name))...), "  "...)
	return append(escape.Text(dst, []byte(text)), '\n')
}

type fileRow struct {
	Path   table.Text `json:"path"`
	Size   uint64     `json:"size"`
	SHA256 string     `json:"sha256"`
	Frame  uint64     `json:"frame"`
	*idRow
	Destination table.Text `json:"destination,omitempty"`
	Anonymous   bool       `json:"anonymous,omitempty"`
	Admin       bool       `json:"admin,omitempty"`
	Length      *uint64    `json:"length,omitempty"`
	Incomplete  bool       `json:"incomplete"`
	Holes       []rangeRow `json:"holes"`
	Packed      bool       `json:"packed,omitempty"`
	BadCRC      bool       `json:"bad_crc"`
	Conflict    bool       `json:"conflict"`
	Disputed    []rangeRow `json:"disputed,omitempty"`
	Reassembled bool       `json:"reassembled,omitempty"`
	Malformed   bool       `json:"malformed,omitempty"`
	Doubtful    bool       `json:"doubtful,omitempty"`
	Displaced   bool       `json:"displaced,omitempty"`
	Existing    bool       `json:"existing,omitempty"`
}

// AppendFileJSON is AppendFile for a line of JSON.
func AppendFileJSON(dst []byte, folder string, f *extract.File) []byte {
	row := fileRow{
		Path: table.Text(filepath.Join(folder, f.Name)), Size: f.Size, SHA256: hex.EncodeToString(f.SHA256[:]), Frame: f.Frame,
		Destination: table.Text(f.Destination), Anonymous: f.Anonymous, Admin: f.Admin, Length: table.Optional(f.HasLength, f.Length),
		Incomplete: f.Incomplete, Holes: each(f.Holes, rangeOf), Packed: f.Packed, BadCRC: f.BadCRC,
		Conflict: f.Conflict, Disputed: each(f.Disputed, rangeOf),
		Reassembled: f.Reassembled, Malformed: f.Malformed, Doubtful: f.Doubtful, Displaced: f.Displaced, Existing: f.Existing,
	}
	if f.Source != "" {
		row.idRow = idOf(f.ID)
	}
	return table.AppendJSON(dst, row)
}
