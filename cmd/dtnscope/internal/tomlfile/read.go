package tomlfile

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pelletier/go-toml/v2/unstable"
	"github.com/spf13/pflag"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/input"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/suggest"
)

// A Reader takes a value, or says what is wrong with it.
type Reader = func(*Value) error

// Keys are those that a table may have.
type Keys map[string]Reader

// Errorf returns an error that begins with the value's file and line.
func (v *Value) Errorf(format string, values ...any) error {
	return fmt.Errorf("%s: %w", v.Place(), fmt.Errorf(format, values...))
}

// Place returns the value's file and line.
func (v *Value) Place() string {
	if v.line == 0 {
		return v.file.name
	}
	return v.file.name + ":" + strconv.Itoa(v.line)
}

// IsTable reports whether the value has members.
func (v *Value) IsTable() bool { return v.kind == unstable.Table }

// IsList reports whether it has items.
func (v *Value) IsList() bool { return v.kind == unstable.Array }

// Scalar returns text, a number, or true or false as a flag would have it.
func (v *Value) Scalar() (text string, ok bool) {
	return v.text, v.kind == unstable.String || v.kind == unstable.Integer || v.kind == unstable.Float || v.kind == unstable.Bool
}

// Members returns the values of a table, in the order of the file.
func (v *Value) Members() ([]*Value, error) {
	if v.kind != unstable.Table {
		return nil, v.Errorf("%s must be one table, such as [%[1]s] or %[1]s = { ... }", v.Key)
	}
	return v.children, nil
}

// Member returns the value of a key in a table, or nil.
func (v *Value) Member(key string) *Value { return v.byKey[key] }

// Items returns those of a list. Any other value is a list of one.
func (v *Value) Items() []*Value {
	if v.kind == unstable.Array {
		return v.children
	}
	return []*Value{v}
}

// Read gives each value of a table to the reader of its key, and requires some keys.
func (v *Value) Read(keys Keys, required ...string) error {
	members, err := v.Members()
	if v.line == 0 {
		v.file.top = keys
	}
	for _, m := range members {
		switch read := keys[m.Key]; {
		case read != nil:
			err = read(m)
		case v.file.top[m.Key] != nil:
			err = m.Errorf("%s has no key %q; move it above the first table", v.Key, m.Key)
		default:
			err = m.Unknown(strings.TrimSpace(v.Key+" key"), m.Key, slices.Sorted(maps.Keys(keys)))
		}
		if err != nil {
			break
		}
	}
	for _, key := range required {
		if err == nil && v.Member(key) == nil {
			err = v.Errorf("%s needs the key %q", cmp.Or(v.Key, "the file"), key)
		}
	}
	return err
}

// clip keeps a message short, and a search for a suggestion quick.
func clip(text string) string {
	if len(text) > 80 {
		return strings.ToValidUTF8(text[:80], "") + "..."
	}
	return text
}

// Text returns a single value as text, and a list of them joined by commas.
func (v *Value) Text() (string, error) {
	var words []string
	for _, item := range v.Items() {
		if item.kind == unstable.Table || item.kind == unstable.Array {
			return "", item.Errorf("%s must be a plain value", v.Key)
		}
		words = append(words, item.text)
	}
	return strings.Join(words, ","), nil
}

// Parsed returns a reader for what parse accepts, which want describes.
func Parsed[T any](into *T, want string, parse func(string) (T, bool)) Reader {
	return func(v *Value) error {
		text, err := v.Text()
		if err != nil {
			return err
		}
		value, ok := parse(strings.TrimSpace(text))
		if !ok {
			return v.Errorf("%s: %q is not %s", v.Key, clip(text), want)
		}
		*into = value
		return nil
	}
}

// Bool reads true or false.
func Bool(into *bool) Reader {
	return Parsed(into, "true or false", func(text string) (bool, bool) { return text == "true", text == "true" || text == "false" })
}

// Int reads a whole number within a range.
func Int[T ~int | ~int64 | ~uint64](into *T, low, high int64) Reader {
	return Parsed(into, fmt.Sprintf("a whole number from %d to %d", low, high), func(text string) (T, bool) {
		n, err := strconv.ParseInt(text, 10, 64)
		return T(n), err == nil && n >= low && n <= high
	})
}

// Float reads a number within a range.
func Float(into *float64, low, high float64) Reader {
	return Parsed(into, fmt.Sprintf("a number from %.10g to %.10g", low, high), func(text string) (float64, bool) {
		n, err := strconv.ParseFloat(text, 64)
		return n, err == nil && n >= low && n <= high
	})
}

// Duration reads one from a least value up to a year.
func Duration(into *time.Duration, low time.Duration) Reader {
	const high = 365 * 24 * time.Hour
	return Parsed(into, fmt.Sprintf(`a duration from %v to 8760h, such as "250ms", "90s" or "1h30m"`, low), func(text string) (time.Duration, bool) {
		d, err := time.ParseDuration(strings.ReplaceAll(text, " ", ""))
		return d, err == nil && d >= low && d <= high
	})
}

// Size reads a number of bytes within a range, as the flags of the commands do.
func Size[T ~int | ~int64](into *T, low, high T) Reader {
	return Parsed(into, fmt.Sprintf(`a size from %d to %d bytes, such as 500, "20K" or "1M"`, low, high), func(text string) (T, bool) {
		var (
			n     int
			flags pflag.FlagSet
		)
		input.SizeVar(&flags, &n, "size", "")
		ok := text == "0" || flags.Set("size", text) == nil
		return T(n), ok && T(n) >= low && T(n) <= high
	})
}

var rate = regexp.MustCompile(`^(\d+(?:\.\d+)?) ?([kKMG]?)(b/s|bit/s|bps|B/s)$`)

// Rate reads bits a second. It needs a unit, as bits and bytes are both usual.
func Rate(into *int64) Reader {
	return Parsed(into, `a rate from 100b/s to 1000Gb/s, such as "9600b/s", "250kb/s" or "2Mb/s"`, func(text string) (int64, bool) {
		m := rate.FindStringSubmatch(text)
		if m == nil {
			return 0, false
		}
		n, err := strconv.ParseFloat(m[1], 64)
		if n *= map[string]float64{"": 1, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}[m[2]]; m[3] == "B/s" {
			n *= 8
		}
		return int64(math.Round(n)), err == nil && n >= 100 && n <= 1e12
	})
}

// Unknown returns the error for a name that is none of those of its kind, with a suggestion.
func (v *Value) Unknown(kind, name string, known []string) error {
	const listed = 60
	if _, near := suggest.Nearest(clip(name), known); !near && len(known) > listed {
		return v.Errorf("there is no %s %q; choose from %s and more", kind, clip(name), strings.Join(known[:listed], ", "))
	}
	return v.Errorf("%w", suggest.OneOf(kind, clip(name), known))
}

// Choice reads one of some words, as the value that it stands for.
func Choice[T any](into *T, choices map[string]T) Reader {
	return func(v *Value) error {
		word, err := v.Text()
		value, found := choices[word]
		switch {
		case err != nil:
			return err
		case !found:
			return v.Unknown(v.Key, word, slices.Sorted(maps.Keys(choices)))
		}
		*into = value
		return nil
	}
}

// Word reads one of some words.
func Word[T ~string](into *T, words ...T) Reader {
	choices := map[string]T{}
	for _, w := range words {
		choices[string(w)] = w
	}
	return Choice(into, choices)
}

// Table reads a table with some keys.
func Table(keys Keys) Reader { return func(v *Value) error { return v.Read(keys) } }

// Later accepts any value, which the caller reads through Member when it is ready to.
func Later(*Value) error { return nil }
