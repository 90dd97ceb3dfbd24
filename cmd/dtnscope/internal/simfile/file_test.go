package simfile

import (
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/dtnscope/dtnscope/internal/node/prophetrouter"
	"github.com/dtnscope/dtnscope/internal/node/sim"
	"github.com/dtnscope/dtnscope/internal/node/sim/scenario"
)

const sample = `# Café
duration = "1h 30m"
seed = 0x10
node = [
  { name = "hut", prophet.gamma = 0.5, imports = { car = 0.9 }, routes = { "*" = "car2" } },
  { name = "car", count = 2, quota = "2K" },
]
prophet.strategy = ["gtmx", "grtrsort"]
link = { rate = "1.5 kB/s", loss = 0.25 }

[[contact]]
chain = ["hut", "car"]
latency = "1s"

[[traffic]]
from = "car"
to = "hut"
size = 1_000
every = "1m"
`

func TestReadsAScenario(t *testing.T) {
	f, err := Parse("x", []byte(sample))
	if err != nil {
		t.Fatal(err)
	}
	link := scenario.Link{Link: sim.Link{Latency: time.Second, Rate: 12_000, Loss: 0.25}}
	hut, car := f.Nodes[0], f.Nodes[2]
	for i, c := range [][2]any{
		{f.Duration, 90 * time.Minute}, {f.Seed, uint64(16)}, {car.Name, "car2"}, {car.Store, int64(2048)},
		{hut.PRoPHET.Gamma, 0.5}, {car.PRoPHET.Gamma, 0.999}, {car.PRoPHET.Strategies, []prophetrouter.Strategy{"gtmx", "grtrsort"}},
		{hut.Imports, []scenario.Import{{To: 1, P: 0.9}, {To: 2, P: 0.9}}}, {hut.Routes, []scenario.Route{{To: scenario.Anywhere, Via: 2}}},
		{f.Contacts, []scenario.Contact{{A: 0, B: 1, Link: link}, {A: 1, B: 2, Link: link}}},
		{f.Traffic[0].From, []int{1, 2}}, {f.Traffic[0].Size, 1000}, {f.Traffic[0].Bundles(f.Duration), 90},
	} {
		if !reflect.DeepEqual(c[0], c[1]) {
			t.Errorf("%d: got %+v, want %+v", i, c[0], c[1])
		}
	}
}

func TestReadsWhatEditorsSave(t *testing.T) {
	want, _ := Parse("x", []byte(sample))
	crlf := strings.ReplaceAll(sample, "\n", "\r\n")
	little, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(crlf)
	big, _ := unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String(sample)
	for i, text := range []string{crlf, "\ufeff" + crlf, little, big, strings.ReplaceAll(sample, "\n", "\r")} {
		if got, err := Parse("x", []byte(text)); err != nil || !reflect.DeepEqual(got.Scenario, want.Scenario) {
			t.Errorf("form %d differs: %v", i, err)
		}
	}
}

func TestErrorsNameTheLineAndTheCure(t *testing.T) {
	const base = "duration = \"1m\"\n[[node]]\nname = \"alpha\"\n[[node]]\nname = \"beta\"\n"
	for text, want := range map[string]string{
		"":                                       `x: the file needs the key "duration"`,
		"duration = 10m":                         `x:1: this value needs quotes: duration = "10m"`,
		"duration = 600":                         `x:1: duration: "600" is not a duration`,
		"duration = “1m”":                        `x:1: the line has a curly quote`,
		"durration = 1":                          `x:1: there is no key "durration"; did you mean duration?`,
		"router = \"profet\"":                    `x:1: there is no router "profet"; did you mean prophet?`,
		"\n[[link]]":                             `x:2: link must be one table`,
		"[link]\nrate = 9600":                    `x:2: rate: "9600" is not a rate`,
		"[link]\nloss = nan":                     `x:2: loss: "nan" is not a number from 0 to 1`,
		"[link]\nnotify = True":                  `x:2: write notify = true`,
		"[link]\nseed = 1":                       `x:2: link has no key "seed"; move it above the first table`,
		"seed = 1\nseed = 2":                     `x:2: key seed is already defined`,
		"seed = { a = 1 }":                       `x:1: seed must be a plain value`,
		"[prophet]\n\ngama = 1":                  `x:3: there is no prophet key "gama"; did you mean gamma?`,
		"[tbrpf]\nhello_interval = 1":            `x:2: there is no tbrpf key "hello_interval"; did you mean hello-interval?`,
		base + "prophet.gamma = 2":               `x:6: gamma: "2" is not a number from 0 to 1`,
		base + "tbrpf.radius = 2":                `x:6: tbrpf has no effect without router = "tbrpf"`,
		base + "position = [1, 2]":               `x:6: position has no effect without a mobility table`,
		base + "transport = \"udp\"":             `x:4: node beta: transport: PRoPHET carries bundles over TCPCL`,
		base + "routes.alpa = \"alpha\"":         `x:6: there is no node "alpa"; did you mean alpha?`,
		base + "routes.alpha = \"beta\"":         `x:6: the route for alpha must lead to one other node`,
		base + "[[node]]":                        `x:6: node needs the key "name"`,
		base + "[[node]]\nname = \"a/b\"":        `x:7: name: "a/b" is not a name`,
		base + "[[node]]\nname = \"beta\"":       `x:7: the name "beta" is taken`,
		base + "count = 1000":                    `x:4: there are over 1000 nodes`,
		base + "[[contact]]":                     `x:6: a contact needs one of between and chain`,
		base + "[[contact]]\nbetween = \"beta\"": `x:6: a contact needs two different nodes`,

		base + "[[contact]]\nbetween = [\n\"alpha\",\n\"bta\"]":              `x:9: there is no node "bta"; did you mean beta?`,
		base + "[[contact]]\nchain = \"*\"\nevery = \"1s\"":                  `x:8: a contact that comes every 1s needs a length`,
		base + "[[traffic]]\nstart = \"1h\"":                                 `x:7: start: 1h0m0s is not within the duration, 1m0s`,
		base + "[[traffic]]\ncustody = true":                                 `x:7: version 7 has no custody; add version = 6`,
		base + "[[traffic]]\nsize = 1.5":                                     `x:7: size: "1.5" is not a size`,
		base + "[[traffic]]\nevery = \"1us\"":                                `x:6: the traffic has over 1000000 bundles`,
		base + "[[traffic]]\nfrom = \"beta\"\nto = \"beta\"":                 `x:6: traffic needs two different nodes`,
		base + "[mobility]\nwidth = 1\nheight = 1\nrange = 1\nmin-speed = 2": `x:6: mobility: max-speed: 0 is not from min-speed`,
		"router = \"tbrpf\"\ntbrpf.router-id = \"1.1.1.1\"\nip = 6\n" + base: `x:7: node beta: router-id: alpha has 1.1.1.1 too`,
	} {
		f, err := Parse("x", []byte(text))
		if err == nil {
			_, err = f.Start()
		}
		if err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q gives %v, want %s", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(sample))
	f.Fuzz(func(t *testing.T, data []byte) {
		file, err := Parse("x", data)
		if err == nil && len(file.Nodes) < 10 {
			_, err = file.Start()
		}
		if err != nil && !strings.HasPrefix(err.Error(), "x") {
			t.Errorf("the error does not name the file: %v", err)
		}
	})
}
