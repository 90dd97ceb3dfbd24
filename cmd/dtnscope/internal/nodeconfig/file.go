package nodeconfig

import (
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/suggest"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/tomlfile"
)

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
	source, err := os.Open(name)
	if err != nil {
		return err
	}
	defer func() { _ = source.Close() }() // it was only read
	data, err := io.ReadAll(io.LimitReader(source, tomlfile.MaxSize+1))
	if err != nil {
		return err
	}
	root, err := tomlfile.Parse(name, data)
	if err != nil {
		return err
	}
	f := file{folder: filepath.Dir(name), values: map[string]*value{}}
	if err := f.take(nil, root); err != nil {
		return err
	}
	maps.Copy(f.values, s.given)
	s.given = f.values
	return nil
}

type file struct {
	folder string
	values map[string]*value
}

// take reads the value of a key, or all that a table has.
func (f *file) take(key []string, given *tomlfile.Value) error {
	if members, err := given.Members(); err == nil {
		for _, m := range members {
			if err := f.take(append(slices.Clone(key), m.Key), m); err != nil {
				return err
			}
		}
		return nil
	}
	name := strings.Join(key, ".")
	one := keys[name]
	switch {
	case slices.ContainsFunc(given.Items(), (*tomlfile.Value).IsTable):
		return given.Errorf(`no setting is a list of tables; write a list of text, such as route = ["dtn://b/=192.0.2.2:4556"]`)
	case one == nil:
		return given.Errorf("there is no setting %.80q; %s", name, advice(key))
	case f.values[one.name] != nil:
		return given.Errorf("%s is set twice", name)
	case given.IsList() && !one.list:
		return given.Errorf("%s takes one value, and not a list", name)
	}
	v := &value{folder: f.folder}
	for _, item := range given.Items() {
		text, ok := item.Scalar()
		if !ok {
			return given.Errorf("%s takes text, a number, or true or false", name)
		}
		v.texts, v.places = append(v.texts, text), append(v.places, item.Place()+": "+name)
	}
	v.places, f.values[one.name] = append(v.places, given.Place()+": "+name), v
	return nil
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
