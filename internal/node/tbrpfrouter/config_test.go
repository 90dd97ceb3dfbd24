package tbrpfrouter

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/dtnscope/dtnscope/internal/synth"
	"github.com/dtnscope/dtnscope/internal/testenv"
)

func TestEachSettingHasAMemberOfItsOwn(t *testing.T) {
	samples := map[string]string{"int": "13", "float": "2.5", "duration": "7s", "address": "1.2.3.4", "list": "1.1.1.1,2.2.2.2"}
	for _, s := range Settings() {
		c, text := DefaultConfig(), samples[s.Type]
		if must(t, s.Set(&c, s.Default())); !reflect.DeepEqual(c, DefaultConfig()) {
			t.Errorf("%s: its default is not that of the Config", s.Name)
		}
		if s.Type == "bool" {
			text = fmt.Sprint(s.Default() != "true")
		} else if s.Name == "prefixes" {
			text = "10.0.0.0/8,0.0.0.0/0"
		}
		must(t, c.Set(s.Name, text))
		if err := s.Set(&c, "nonsense"); err == nil || !strings.HasPrefix(err.Error(), s.Name+`: "nonsense"`) || s.Get(&c) != text {
			t.Errorf("%s is %q, after %v", s.Name, s.Get(&c), err)
		}
		for _, other := range Settings() {
			if other.Name != s.Name && other.Get(&c) != other.Default() {
				t.Errorf("%s changes %s", s.Name, other.Name)
			}
		}
	}
	// Interfaces, Seed and the embedded Associations have none.
	if members := len(reflect.VisibleFields(reflect.TypeFor[Config]())); members != len(Settings())+3 {
		t.Errorf("%d members have %d settings", members, len(Settings()))
	}
}

func TestTheManualHasEverySetting(t *testing.T) {
	page, err := os.ReadFile(filepath.Join(testenv.Root(t), "docs", "tbrpf.md"))
	must(t, err)
	for _, s := range Settings() {
		if row := fmt.Sprintf("| `%s` | %s | %s |", s.Name, s.Default(), strings.ToUpper(s.Meaning[:1])+s.Meaning[1:]); !strings.Contains(string(page), row) {
			t.Errorf("it lacks\n%s", row)
		}
	}
}

func TestErrorsNameTheSetting(t *testing.T) {
	refused := func(says string, err error) {
		t.Helper()
		if err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want %q", err, says)
		}
	}
	for name, text := range map[string]string{
		"colour": "red", "relay-priority": "16", "non-tree-penalty": "NaN", "hello-interval": "0s", "max-jitter": "980ms",
		"neighbor-hold-time": "1s", "hello-acquire-count": "4", "periodic-update-interval": "500ms", "topology-hold-time": "5s",
		"report-redundant-links": "true", "host-hold-time": "10s", "router-id": "::1", "hosts": "224.0.0.1", "aliases": "::1", "prefixes": "::/0",
	} {
		c := DefaultConfig()
		c.Interfaces = []Interface{{Address: id(1)}}
		err := c.Set(name, text)
		if err == nil {
			_, err = New(synth.Epoch, c)
		}
		refused(name, err)
	}
	for says, interfaces := range map[string][]Interface{
		"interfaces: there is none":    nil,
		"interface eth0: invalid IP":   {{Name: "eth0"}},
		"router-id: it is needed":      {{Address: addr("fe80::1")}},
		"interface 1: fe80::1 is not":  {{Address: id(1)}, {Address: addr("fe80::1")}},
		"interface 1: an earlier":      {{Address: id(1)}, {Address: id(1)}},
		"interface 0: an MTU of 68 is": {{Address: id(1), MTU: 68}},
	} {
		c := DefaultConfig()
		c.Interfaces = interfaces
		refused(says, c.Validate())
	}
}
