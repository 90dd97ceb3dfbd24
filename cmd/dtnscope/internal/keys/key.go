// Package keys defines the keys of a record, once for JSON, CSV, filters and the
// manual. A key reads its value straight from the record, so only the keys that
// are asked for cost anything.
package keys

import (
	"fmt"
	"iter"
	"strings"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/suggest"
)

// Kind is the type of a key's values.
type Kind uint8

// The kinds.
const (
	Number Kind = iota
	Real
	Bool
	Text
	Object // its Children hold the values
)

// A Key is one node in the tree of keys.
type Key struct {
	Name     string
	Path     string // dotted, from the top
	Doc      string
	Kind     Kind
	List     bool
	Sparse   bool // JSON has it only when it is true
	Optional bool // JSON has it only when it is asked for
	Bulky    bool // it holds a payload, and is written only if it or all payloads are asked for
	// Check, unless nil, refuses text that the key can never equal.
	Check    func(string) error
	Parent   *Key
	Children []*Key

	conditions []func(*Reader) bool
	get        func(*Reader)     // adds the values
	count      func(*Reader) int // of a list of objects
}

// Type describes the key's values, as in "list of text".
func (k *Key) Type() string {
	name := [...]string{"integer", "number", "boolean", "text", "object"}[k.Kind]
	if !k.List {
		return name
	}
	if k.Kind != Text {
		name += "s"
	}
	return "list of " + name
}

// Owner returns the list of objects that the key is a member of, or nil.
func (k *Key) Owner() *Key {
	if k.Parent != nil && k.Parent.List {
		return k.Parent
	}
	return nil
}

// Top is the keys at the top of a record, in the order of JSON.
var Top = link(nil, append(commonKeys(), tcpclKeys(), bundleKeys(), prophetKeys(), tbrpfKeys(), findingKeys()))

func link(parent *Key, children []*Key) []*Key {
	for _, k := range children {
		k.Parent, k.Path = parent, k.Name
		if parent != nil {
			k.Path = parent.Path + "." + k.Name
		}
		link(k, k.Children)
	}
	return children
}

// All yields every key, each before its children.
func All() iter.Seq[*Key] {
	return func(yield func(*Key) bool) { walk(Top, yield) }
}

func walk(list []*Key, yield func(*Key) bool) bool {
	for _, k := range list {
		if !yield(k) || !walk(k.Children, yield) {
			return false
		}
	}
	return true
}

// Find returns the key with a path, or an error that suggests one.
func Find(path string) (*Key, error) {
	var paths, sameName []string
	for k := range All() {
		if k.Path == path {
			return k, nil
		}
		paths = append(paths, k.Path)
		if strings.HasSuffix(k.Path, "."+strings.ToLower(path)) {
			sameName = append(sameName, k.Path)
		}
	}
	meant, ok := fromWireshark(path)
	if !ok && len(sameName) > 0 {
		meant, ok = strings.Join(sameName[:min(len(sameName), 3)], " or "), true
	}
	if !ok {
		meant, ok = suggest.Nearest(path, paths)
	}
	if !ok {
		return nil, fmt.Errorf("there is no field %q; `dtnscope fields` lists them", path)
	}
	return nil, fmt.Errorf("there is no field %q; did you mean %s?", path, meant)
}

// fromWireshark knows the names that people bring from there, which are too far
// from ours for a search by spelling.
func fromWireshark(path string) (ours string, ok bool) {
	ours, ok = map[string]string{
		"frame.number": "frame", "frame.time": "time", "ip.src": "src", "ip.dst": "dst", "ipv6.src": "src", "ipv6.dst": "dst",
		"bpv6": "bundle", "bpv7": "bundle", "bundle.src": "bundle.source", "bundle.dst": "bundle.destination",
		"bundle.dest": "bundle.destination", "bundle.primary.source": "bundle.source",
		"bundle.primary.destination": "bundle.destination", "bpv7.primary.src_uri": "bundle.source",
		"bpv7.primary.dst_uri": "bundle.destination",
	}[path]
	return ours, ok
}

func number(name, doc string, get func(*Reader) uint64) *Key {
	return &Key{Name: name, Doc: doc, Kind: Number, get: func(r *Reader) { r.add(Value{Number: get(r)}) }}
}

func boolean(name, doc string, get func(*Reader) bool) *Key {
	return &Key{Name: name, Doc: doc, Kind: Bool, get: func(r *Reader) { r.add(Value{Bool: get(r)}) }}
}

func text(name, doc string, get func(*Reader)) *Key {
	return &Key{Name: name, Doc: doc, Kind: Text, get: get}
}

func label(name, doc string, get func(*Reader) string) *Key {
	return text(name, doc, func(r *Reader) { r.addString(get(r)) })
}

func list(name, doc string, kind Kind, get func(*Reader)) *Key {
	return &Key{Name: name, Doc: doc, Kind: kind, List: true, get: get}
}

func labels(name, doc string, get func(*Reader) []string) *Key {
	return list(name, doc, Text, func(r *Reader) {
		for _, s := range get(r) {
			r.addString(s)
		}
	})
}

func object(name, doc string, children ...*Key) *Key {
	return &Key{Name: name, Doc: doc, Kind: Object, Children: children}
}

func objects(name, doc string, count func(*Reader) int, children ...*Key) *Key {
	return &Key{Name: name, Doc: doc, Kind: Object, List: true, count: count, Children: children}
}

// sparse is a boolean that JSON has only when it is true.
func sparse(name, doc string, get func(*Reader) bool) *Key {
	k := boolean(name, doc, get)
	k.Sparse = true
	return k
}

// bulk is any number of bytes, in hexadecimal.
func bulk(name, doc string, get func(*Reader) []byte) *Key {
	k := text(name, doc+", in hexadecimal; from `decode` and `read --payloads`", func(r *Reader) { r.addHex(get(r)) })
	k.Bulky = true
	return k
}

// undecoded returns the keys of data that is not decoded: its start, and the rest or its length.
func undecoded(doc string, has func(*Reader) bool, get func(*Reader) []byte) []*Key {
	const maxRaw = 1024
	long := func(r *Reader) bool { return has(r) && len(get(r)) > maxRaw }
	return []*Key{
		text("data", "Up to 1,024 bytes "+doc+", in hexadecimal", func(r *Reader) { r.addHex(get(r)[:min(len(get(r)), maxRaw)]) }).when(has),
		bulk("data_rest", "The bytes after those", func(r *Reader) []byte { return get(r)[maxRaw:] }).when(long),
		number("data_omitted", "How many bytes follow those, where they are left out", func(r *Reader) uint64 { return uint64(len(get(r)) - maxRaw) }).
			when(long).when(func(r *Reader) bool { return !r.Whole }),
	}
}

// oneOf gives a key its only values.
func (k *Key) oneOf(choices ...string) *Key {
	k.Check = func(value string) error { return suggest.OneOf(k.Name, value, choices) }
	return k
}

// when makes the key present only in records that meet a condition.
func (k *Key) when(condition func(*Reader) bool) *Key {
	k.conditions = append(k.conditions, condition)
	return k
}

// from makes the key present only if decoding reached a field of the field tree,
// so that a broken message does not show zeros that were never sent.
func (k *Key) from(field string) *Key {
	return k.when(func(r *Reader) bool { return r.reached(field) })
}
