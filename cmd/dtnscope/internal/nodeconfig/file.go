package nodeconfig

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/hextext"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/suggest"
)

const maxFile = 1 << 20

// keys holds each setting by its place in a table, and by the name of its flag.
var keys = func() map[string]*setting {
	all := map[string]*setting{}
	for in, one := range each {
		if all[one.name] = one; in.table != "" {
			all[in.table+"."+in.keyOf(one)] = one
		}
	}
	return all
}()

// ReadFile takes from a TOML file the settings that no flag has given.
func (s *Settings) ReadFile(name string) error {
	data, err := readText(name)
	if err != nil {
		return err
	}
	f := file{name: name, values: map[string]*value{}}
	if err := f.parse(data); err != nil {
		return err
	}
	maps.Copy(f.values, s.given)
	s.given = f.values
	return nil
}

func readText(name string) ([]byte, error) {
	f, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }() // it was only read
	data, err := io.ReadAll(io.LimitReader(f, maxFile+1))
	if err != nil {
		return nil, err
	}
	if len(data) > maxFile {
		return nil, fmt.Errorf("%s is too large for a file of settings", name)
	}
	// UTF-16 without its mark shows in the first character, which in TOML is ASCII.
	if len(data) >= 2 && data[0] != 0 && data[1] == 0 {
		data = append([]byte{0xff, 0xfe}, data...)
	} else if len(data) >= 2 && data[0] == 0 && data[1] != 0 {
		data = append([]byte{0xfe, 0xff}, data...)
	}
	if data, err = hextext.Unicode(data); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return bytes.ReplaceAll(bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n")), nil
}

type file struct {
	name   string
	parser unstable.Parser
	values map[string]*value

	line, counted int // the line breaks in the first bytes
}

func (f *file) parse(data []byte) error {
	// The decoder judges the whole, and only the parser knows where each key is.
	if err := toml.Unmarshal(data, &struct{}{}); err != nil {
		return f.malformed(data, err)
	}
	var table []string
	for f.parser.Reset(data); f.parser.NextExpression(); {
		e := f.parser.Expression()
		switch key, place := f.key(nil, e); e.Kind {
		case unstable.Table:
			table = key
		case unstable.ArrayTable:
			return fmt.Errorf(`%s: no setting is a list of tables; write a list of text, such as route = ["dtn://b/=192.0.2.2:4556"]`, place)
		default:
			if err := f.take(table, e); err != nil {
				return err
			}
		}
	}
	return f.parser.Error()
}

func (f *file) malformed(data []byte, err error) error {
	why := strings.TrimPrefix(err.Error(), "toml: ")
	e, ok := errors.AsType[*toml.DecodeError](err)
	if !ok {
		return fmt.Errorf("%s: %s", f.name, why)
	}
	row, _ := e.Position()
	lines := strings.Split(string(data), "\n")
	line := lines[min(max(row, 1), len(lines))-1]
	switch _, text, assigns := strings.Cut(line, "="); {
	case strings.ContainsAny(line, "“”‘’\u00a0"):
		why += "; the line has a curly quote or a no-break space, where TOML wants a plain one"
	case strings.Contains(why, "already"):
	case strings.Contains(text, `\`):
		why += "; put a path with backslashes in 'single quotes'"
	case assigns && !strings.ContainsAny(text, `"'`):
		why += `; put text, times and sizes in quotes, as in "30s"`
	case !assigns && !strings.ContainsAny(line, `"'[]`):
		why += "; a line is key = value, and a comment begins with #"
	}
	return fmt.Errorf("%s:%d: %s", f.name, row, why)
}

// place returns the file and the line of a node. Nodes must come in their order.
func (f *file) place(n *unstable.Node) string {
	if offset := int(n.Raw.Offset); offset > f.counted {
		f.line, f.counted = f.line+bytes.Count(f.parser.Data()[f.counted:offset], []byte("\n")), offset
	}
	return fmt.Sprintf("%s:%d", f.name, f.line+1)
}

func (f *file) key(table []string, n *unstable.Node) (key []string, place string) {
	key = slices.Clone(table)
	for parts := n.Key(); parts.Next(); {
		key, place = append(key, string(parts.Node().Data)), f.place(parts.Node())
	}
	return key, place
}

// take reads a key and its value.
func (f *file) take(table []string, pair *unstable.Node) error {
	key, place := f.key(table, pair)
	n, name := pair.Value(), strings.Join(key, ".")
	if n.Kind == unstable.InlineTable {
		for pairs := n.Children(); pairs.Next(); {
			if err := f.take(key, pairs.Node()); err != nil {
				return err
			}
		}
		return nil
	}
	one := keys[name]
	switch {
	case one == nil:
		return fmt.Errorf("%s: there is no setting %.80q; %s", place, name, advice(key))
	case f.values[one.name] != nil:
		return fmt.Errorf("%s: %s is set twice", place, name)
	case n.Kind == unstable.Array && !one.list:
		return fmt.Errorf("%s: %s takes one value, and not a list", place, name)
	}
	items := []*unstable.Node{n}
	if n.Kind == unstable.Array {
		items = nil
		for children := n.Children(); children.Next(); {
			items = append(items, children.Node())
		}
	}
	v := &value{folder: filepath.Dir(f.name)}
	for _, item := range items {
		text, ok := scalar(item)
		if !ok {
			return fmt.Errorf("%s: %s takes text, a number, or true or false", place, name)
		}
		v.texts, v.places = append(v.texts, text), append(v.places, f.place(item)+": "+name)
	}
	v.places, f.values[one.name] = append(v.places, place+": "+name), v
	return nil
}

// scalar returns a value as a flag would have it.
func scalar(n *unstable.Node) (text string, ok bool) {
	switch text = string(n.Data); n.Kind {
	case unstable.Integer:
		if value, err := strconv.ParseInt(text, 0, 64); err == nil {
			text = strconv.FormatInt(value, 10)
		}
	case unstable.Float:
		text = strings.ReplaceAll(text, "_", "")
	case unstable.String, unstable.Bool:
	default:
		return "", false
	}
	return text, true
}

// advice says what an unknown key may have been meant to be.
func advice(key []string) string {
	last, names := key[len(key)-1], slices.Sorted(maps.Keys(keys))
	if len(key) > 1 && keys[last] != nil {
		return last + " belongs above the first table"
	}
	if best, ok := suggest.Nearest(strings.ReplaceAll(fmt.Sprintf("%.80s", strings.Join(key, ".")), "_", "-"), names); ok {
		return "did you mean " + best + "?"
	}
	if names = slices.DeleteFunc(names, func(name string) bool { return !strings.HasSuffix(name, "."+last) }); len(names) > 0 {
		return "did you mean " + strings.Join(names, " or ") + "?"
	}
	return "`dtnscope node --print-config` lists them"
}
