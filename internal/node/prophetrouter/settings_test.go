package prophetrouter

import (
	"fmt"
	"math"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/dtnscope/dtnscope/internal/testenv"
)

func TestTheDefaultsOfFigure3(t *testing.T) {
	c := DefaultConfig()
	got := [...]float64{c.PEncounterMax, c.PEncounterFirst, c.PFirstThreshold, c.Alpha, c.Beta, c.Gamma, c.Delta, c.InfoTimer.Seconds(), c.PeerTimer.Seconds()}
	if got != [...]float64{0.7, 0.5, 0.1, 0.5, 0.9, 0.999, 0.01, 5, 5} || fmt.Sprint(c.Strategies, c.Policies) != "[grtr] [fifo]" || c.Beacon {
		t.Errorf("the defaults are %+v", c)
	}
}

func TestEachMemberHasOneSetting(t *testing.T) {
	manual, err := os.ReadFile(testenv.Root(t) + "/docs/prophet.md")
	must(t, err)
	owners := map[int]string{}
	for _, s := range Settings() {
		var c Config
		must(t, s.Set(&c, s.Default))
		if err := s.Set(&c, "?"); err == nil || !strings.HasPrefix(err.Error(), s.Name+": ") {
			t.Errorf("%s takes nonsense with %v", s.Name, err)
		}
		if !strings.Contains(string(manual), fmt.Sprintf("| `%s` | %s |", s.Name, s.Default)) {
			t.Errorf("the manual lacks %s with the default %s", s.Name, s.Default)
		}
		if s.Default == "0" || s.Default == "false" {
			must(t, s.Set(&c, "1"))
		}
		for i := range reflect.TypeFor[Config]().NumField() {
			if !reflect.ValueOf(c).Field(i).IsZero() {
				owners[i] = s.Name
			}
		}
	}
	if members := reflect.TypeFor[Config]().NumField() - 2; len(owners) != members || len(Settings()) != members {
		t.Errorf("%d settings set %d of %d members", len(Settings()), len(owners), members)
	}
}

func TestAnInvalidConfigNamesTheSetting(t *testing.T) {
	for name, spoil := range map[string]func(*Config){
		"eid":               func(c *Config) { c.EID = "" },
		"gamma":             func(c *Config) { c.Gamma = math.NaN() },
		"strategy":          func(c *Config) { c.Strategies = nil },
		"queueing":          func(c *Config) { c.Policies = []Policy{FIFO, "lifo"} },
		"info-timer":        func(c *Config) { c.InfoTimer = 0 },
		"p-encounter-first": func(c *Config) { c.PEncounterFirst = 1 },
		"p-first-threshold": func(c *Config) { c.PFirstThreshold = 0.6 },
		"hello-interval":    func(c *Config) { c.HelloInterval++ },
		"beacon-interval":   func(c *Config) { c.BeaconInterval++ },
		"submessage-size":   func(c *Config) { c.SubmessageSize = 5 },
	} {
		c := configured(t, "dtn://a")
		spoil(&c)
		if _, err := New(c, Agent{}); err == nil || !strings.HasPrefix(err.Error(), name+": ") {
			t.Errorf("%s: %v", name, err)
		}
	}
	if c := DefaultConfig(); c.Set("epsilon", "1") == nil {
		t.Error("an unknown setting is taken")
	}
}
