// Package tomlfile reads a file of settings in TOML, and gives errors that name the line.
package tomlfile

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/hextext"
)

// MaxSize is the most bytes in a file.
const MaxSize = 256 << 10

// A Value is a table, a list or a single value.
type Value struct {
	Key string // of a list's item, that of the list

	file     *file
	line     int // 0 for the whole file
	kind     unstable.Kind
	text     string
	children []*Value
	byKey    map[string]*Value
}

type file struct {
	name   string
	breaks []int // the offsets of its line breaks
	top    Keys
}

// Parse returns the table that a file is, in any encoding of Unicode.
func Parse(name string, data []byte) (*Value, error) {
	if len(data) > MaxSize {
		return nil, fmt.Errorf("%s has over %d KiB, which is too much for a file of settings", name, MaxSize>>10)
	}
	// UTF-16 without its mark shows in the first character, which in TOML is ASCII.
	if len(data) >= 2 && data[0] != 0 && data[1] == 0 {
		data = append([]byte{0xff, 0xfe}, data...)
	} else if len(data) >= 2 && data[0] == 0 && data[1] != 0 {
		data = append([]byte{0xfe, 0xff}, data...)
	}
	data, err := hextext.Unicode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	data = bytes.ReplaceAll(bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
	// Only the decoder knows all the rules of TOML, and only the parser knows positions.
	if err := toml.Unmarshal(data, &struct{}{}); err != nil {
		return nil, syntaxError(name, data, err)
	}
	f := &file{name: name}
	for i, b := range data {
		if b == '\n' {
			f.breaks = append(f.breaks, i)
		}
	}
	root := &Value{file: f, kind: unstable.Table}
	var p unstable.Parser
	p.Reset(data)
	for table := root; p.NextExpression(); {
		switch e := p.Expression(); e.Kind {
		case unstable.KeyValue:
			table.descend(e).fill(e.Value())
		case unstable.Table:
			table = root.descend(e)
		case unstable.ArrayTable:
			list := root.descend(e)
			list.kind = unstable.Array
			first := e.Key()
			first.Next()
			table = list.add(list.Key, f.lineOf(first.Node()))
		}
	}
	return root, p.Error()
}

var (
	unquoted = regexp.MustCompile(`^\s*([\w.-]+)\s*=\s*(\d[\d.]* ?[A-Za-z][\w/.]*|[A-Za-z*][\w.+*-]*)\s*(#.*)?$`)
	curly    = regexp.MustCompile(`^[^#]*[“”‘’„\x{a0}]`)
)

func syntaxError(name string, data []byte, err error) error {
	message := strings.TrimPrefix(err.Error(), "toml: ")
	at, ok := errors.AsType[*toml.DecodeError](err)
	if !ok {
		return fmt.Errorf("%s: %s", name, message)
	}
	line, _ := at.Position()
	lines := strings.Split(string(data), "\n")
	text := lines[min(max(line, 1), len(lines))-1]
	switch m := unquoted.FindStringSubmatch(text); {
	case curly.MatchString(text):
		message = "the line has a curly quote or a no-break space, where TOML wants a plain one"
	case strings.Contains(message, "already"):
	case strings.Contains(text, `\`):
		message += "; put a path with backslashes in 'single quotes'"
	case !strings.ContainsAny(text, `="'[]`):
		message += "; a line is key = value, and a comment begins with #"
	case m == nil || m[2] == "true" || m[2] == "false":
	case strings.EqualFold(m[2], "true") || strings.EqualFold(m[2], "false"):
		message = fmt.Sprintf("write %s = %s", m[1], strings.ToLower(m[2]))
	default:
		message = fmt.Sprintf("this value needs quotes: %s = %q", m[1], m[2])
	}
	return fmt.Errorf("%s:%d: %s", name, line, message)
}

func (f *file) lineOf(n *unstable.Node) int {
	before, _ := slices.BinarySearch(f.breaks, int(n.Raw.Offset))
	return before + 1
}

func (v *Value) add(key string, line int) *Value {
	child := &Value{Key: key, file: v.file, line: line, kind: unstable.Table}
	v.children = append(v.children, child)
	return child
}

// descend returns the value of an expression's dotted key, which it makes if need be.
func (v *Value) descend(expression *unstable.Node) *Value {
	for parts := expression.Key(); parts.Next(); {
		if v.kind == unstable.Array {
			v = v.children[len(v.children)-1]
		}
		key := string(parts.Node().Data)
		if v.byKey == nil {
			v.byKey = map[string]*Value{}
		}
		if v.byKey[key] == nil {
			v.byKey[key] = v.add(key, v.file.lineOf(parts.Node()))
		}
		v = v.byKey[key]
	}
	return v
}

func (v *Value) fill(n *unstable.Node) {
	switch v.kind, v.text = n.Kind, string(n.Data); n.Kind {
	case unstable.InlineTable:
		v.kind = unstable.Table
		for members := n.Children(); members.Next(); {
			v.descend(members.Node()).fill(members.Node().Value())
		}
	case unstable.Array:
		for items := n.Children(); items.Next(); {
			v.add(v.Key, max(v.line, v.file.lineOf(items.Node()))).fill(items.Node())
		}
	case unstable.Integer:
		if number, err := strconv.ParseInt(v.text, 0, 64); err == nil {
			v.text = strconv.FormatInt(number, 10)
		}
	case unstable.Float:
		v.text = strings.ReplaceAll(v.text, "_", "")
	}
}
