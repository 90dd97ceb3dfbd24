package nodeconfig

import (
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/spf13/pflag"

	"github.com/dtnscope/dtnscope/internal/node"
	"github.com/dtnscope/dtnscope/internal/node/core"
	"github.com/dtnscope/dtnscope/internal/node/tbrpfrouter"
)

// A setting is a flag, and a key of the file.
type setting struct {
	name    string // of the flag
	key     string // within its section's table, if that is not the rest of the name
	short   string
	arg     string // what the flag takes; empty if it is on or off
	initial string // the default, as text that set takes; empty for none
	meaning string
	basic   bool   // it is in the short help
	list    bool   // it can be given several times
	joined  bool   // of a list: set takes all of it at once, with commas
	whole   bool   // of a list: a comma does not part its items
	path    bool   // in a file, it is relative to that file
	member  string // the name by which a machine's errors know it
	set     func(c *Config, text string) error
}

// A section is a heading of the help, and perhaps a table of the file.
type section struct {
	title, table string
	settings     []setting
}

var sections = []*section{nodeSection, logSection, agentSection, limitSection, tcpclSection, tlsSection, udpSection, prophetSection, tbrpfSection}

func (in *section) keyOf(one *setting) string {
	if one.key != "" {
		return one.key
	}
	return strings.TrimPrefix(one.name, in.table+"-")
}

func each(yield func(*section, *setting) bool) {
	for _, in := range sections {
		for i := range in.settings {
			if !yield(in, &in.settings[i]) {
				return
			}
		}
	}
}

// A value is what a setting was given, and where.
type value struct {
	texts  []string
	places []string // of each text, and then of the key
	folder string   // of its file
}

// Settings collects what flags and a file say.
type Settings struct {
	given map[string]*value // by name
}

// Register returns settings whose flags are in a set.
func Register(flags *pflag.FlagSet) *Settings {
	s := &Settings{given: map[string]*value{}}
	for _, one := range each {
		if f := flags.VarPF(flag{s, one}, one.name, one.short, one.meaning); one.arg == "" {
			f.NoOptDefVal = "true"
		}
	}
	return s
}

// A flag only notes its text, as the file may be named later.
type flag struct {
	settings *Settings
	*setting
}

func (f flag) Type() string   { return f.arg }
func (f flag) String() string { return f.initial }

func (f flag) Set(text string) error {
	v, place := f.settings.given[f.name], "--"+f.name
	if v == nil || !f.list {
		v = &value{places: []string{place}}
		f.settings.given[f.name] = v
	}
	v.texts, v.places = append(v.texts, text), append(v.places, place)
	return nil
}

// isGiven reports whether a setting has a value. Empty text is none where there is no default.
func (s *Settings) isGiven(name string) bool {
	v := s.given[name]
	return v != nil && (keys[name].initial != "" || strings.Join(v.texts, "") != "")
}

// Config returns what the settings ask for, with fresh seeds.
func (s *Settings) Config() (*Config, error) {
	c, err := s.parse()
	if err != nil {
		return nil, err
	}
	return c, s.complete(c)
}

// parse reads each setting on its own.
func (s *Settings) parse() (*Config, error) {
	c := &Config{Node: node.Config{Core: core.DefaultConfig("")}, prophet: *core.DefaultPRoPHET(), tbrpf: tbrpfrouter.DefaultConfig()}
	for _, one := range each {
		v := s.given[one.name]
		if !s.isGiven(one.name) && one.initial == "" {
			continue
		} else if v == nil {
			v = &value{texts: []string{one.initial}, places: []string{"the default of " + one.name}}
		}
		if err := one.apply(c, v); err != nil {
			return nil, err
		}
	}
	return c, nil
}

func (one *setting) apply(c *Config, v *value) error {
	texts := v.texts
	if one.joined {
		texts = []string{strings.Join(texts, ",")}
	}
	for i, text := range texts {
		items := []string{text}
		if one.list && !one.joined && !one.whole {
			items = strings.Split(text, ",")
		}
		for _, item := range items {
			if one.path {
				item = v.resolve(item)
			} else if item = strings.TrimSpace(item); item == "" && one.list && !one.joined {
				continue // which lets a flag empty a list of the file
			}
			if err := one.set(c, item); err != nil {
				return fmt.Errorf("%s: %w", v.places[i], err)
			}
		}
	}
	return nil
}

func (v *value) resolve(path string) string {
	if v.folder == "" || path == "" || path == "-" || filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(v.folder, path)
}

// blame puts the place of a setting before an error.
func (s *Settings) blame(name string, err error) error {
	if v := s.given[name]; v != nil {
		return fmt.Errorf("%s: %w", v.places[len(v.places)-1], err)
	}
	return fmt.Errorf("--%s: %w", name, err)
}

// complaint matches the ways in which the machines name a setting.
var complaint = regexp.MustCompile(`^(?:TCPCL: (TCPCL setting \w+) |(setting \w+|PRoPHET: [a-z-]+|TBRPF: [a-z-]+|registering): )`)

// Explain restates an error of node.Start in terms of the flag or the line that caused it.
func (s *Settings) Explain(err error) error {
	if err == nil {
		return nil
	}
	found := complaint.FindStringSubmatch(err.Error())
	for _, one := range each {
		if found != nil && one.member == found[1]+found[2] {
			rest := strings.NewReplacer("HandshakeTimeout", "tcpcl-handshake-timeout", "with Acks", "with tcpcl-acks").Replace(err.Error()[len(found[0]):])
			if found[1] != "" {
				rest = "it " + rest
			}
			return s.blame(one.name, errors.New(rest))
		}
	}
	return err
}
