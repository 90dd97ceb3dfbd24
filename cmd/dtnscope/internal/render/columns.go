package render

import (
	"slices"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/escape"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/keys"
	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/rules"
)

// columns writes CSV with a header row, or bare tab-separated values.
type columns struct {
	keys   []*keys.Key
	csv    bool
	reader keys.Reader
	cell   []byte
}

// newColumns gives an object one column for each of the keys in it.
func newColumns(chosen []*keys.Key, csv bool) *columns {
	c := &columns{csv: csv}
	c.add(chosen)
	return c
}

func (c *columns) add(list []*keys.Key) {
	for _, k := range list {
		if k.Kind == keys.Object {
			c.add(slices.DeleteFunc(slices.Clone(k.Children), func(k *keys.Key) bool { return k.Bulky }))
		} else {
			c.keys = append(c.keys, k)
		}
	}
}

func (c *columns) NeedsCheck() bool { return slices.ContainsFunc(c.keys, (*keys.Key).NeedsCheck) }

func (c *columns) Begin(dst []byte) []byte {
	if !c.csv {
		return dst
	}
	for _, k := range c.keys {
		dst = append(append(dst, k.Path...), ',')
	}
	dst[len(dst)-1] = '\n'
	return dst
}

func (c *columns) Append(dst []byte, r *dissect.Record, findings []*rules.Finding) []byte {
	c.reader.Reset(r, findings)
	start := len(dst)
	for _, k := range c.keys {
		if c.fill(k); c.csv {
			dst = append(escape.CSV(dst, c.cell), ',')
		} else {
			dst = append(append(dst, c.cell...), '\t')
		}
	}
	dst = dst[:len(dst)-1]
	if c.csv && len(dst) == start {
		dst = append(dst, `""`...) // readers of CSV skip an empty line
	}
	return append(dst, '\n')
}

// fill puts a key's values into the cell, with commas between them.
func (c *columns) fill(k *keys.Key) {
	c.cell = c.cell[:0]
	values := c.reader.Collect(k)
	for i := range values {
		if i > 0 {
			c.cell = append(c.cell, ',')
		}
		if k.Kind == keys.Text {
			c.cell = escape.Text(c.cell, values[i].Text)
		} else {
			c.cell = values[i].AppendPlain(c.cell, k.Kind)
		}
	}
}
