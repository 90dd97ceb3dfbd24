package nodeconfig

import (
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/tomlfile"
)

const sampleFile = `# café
eid = "dtn://a/"
listen = [4556, "[::1]:4557"]
route = [
  "dtn://b/=h:1,dtn://b/",
  "*=udp://h",
]
quota = 1_048_576
inbox = "in"
udp = { listen = 0, reply = true }
tcpcl-keepalive = "1m"
log.format = "json"

[prophet]
listen = ":4558"
gamma = 9.9e-1
queueing = ["mofo", "shli"]
`

func summary(c *Config) string {
	p := c.Node.Core.PRoPHET.Router
	return fmt.Sprintln(c.agent().EID, c.Node.TCPCL, c.agent().Routes, c.Quota, filepath.ToSlash(c.Inbox), c.Node.UDP, c.Node.Core.UDP.Reply,
		c.session().Keepalive, c.LogJSON, c.Node.PRoPHET, p.Gamma, p.Policies)
}

func TestAFileHoweverItWasSaved(t *testing.T) {
	const want = "dtn://a/ [127.0.0.1:4556 [::1]:4557] [{dtn://b/ h:1 dtn://b/} {* udp://h }] 1048576 conf/in 127.0.0.1:0 true 1m0s true 127.0.0.1:4558 0.99 [mofo shli]\n"
	crlf := strings.ReplaceAll(sampleFile, "\n", "\r\n")
	forms := map[string]string{"plain": sampleFile, "marked": "\ufeff" + crlf, "CR": strings.ReplaceAll(sampleFile, "\n", "\r")}
	for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
		for _, mark := range []unicode.BOMPolicy{unicode.UseBOM, unicode.IgnoreBOM} {
			forms[fmt.Sprint("UTF-16 ", order, mark)], _ = unicode.UTF16(order, mark).NewEncoder().String(crlf)
		}
	}
	for name, file := range forms {
		t.Run(name, func(t *testing.T) { same(t, name, summary(loaded(t, "", file)), want) })
	}
}

func TestFlagsWin(t *testing.T) {
	c := loaded(t, "--eid ipn:1.0 --listen 1 --listen 2 --route= --inbox here --udp-reply=false --prophet-queueing lepr", sampleFile)
	same(t, "settings", summary(c), "ipn:1.0 [127.0.0.1:1 127.0.0.1:2] [] 1048576 here 127.0.0.1:0 false 1m0s true 127.0.0.1:4558 0.99 [lepr]\n")
}

func TestAnErrorInAFileHasItsLine(t *testing.T) {
	for text, want := range map[string]string{
		"lisen = 1":                                         `:2: there is no setting "lisen"; did you mean listen?`,
		"max_per_host = 1":                                  "did you mean max-per-host?",
		"keepalive = 0":                                     "did you mean prophet.keepalive or tcpcl.keepalive?",
		"[tcpcl]\nkeepalve = 0":                             `:3: there is no setting "tcpcl.keepalve"; did you mean tcpcl.keepalive?`,
		"[tcpcl]\n\ninbox = 'x'":                            `:4: there is no setting "tcpcl.inbox"; inbox belongs above the first table`,
		"frobnicate = 1":                                    "--print-config",
		"[tcpcl]\nkeepalive = 30":                           `:3: tcpcl.keepalive: "30" is not a time above 0 with a unit`,
		"[tcpcl]\nkeepalive = 30s":                          `:3: `,
		"lifetime = 1h":                                     `needs quotes: lifetime = "1h"`,
		"[tcpcl]\nkeepalive = '1h'":                         ":3: tcpcl.keepalive: it must be whole seconds",
		"peer = [\n'h',\n'x://h',\n]":                       `:4: peer: "x://h" is no address`,
		"log.level = 'warning'":                             ":2: log.level: there is no choice",
		"[prophet]\nlisten = 1\nstrategy = 'grt'":           ":4: prophet.strategy: ",
		"[prophet]\nlisten = 1\nhello-interval = '150ms'":   ":4: prophet.hello-interval: 150ms is not a multiple",
		"inbox = ['a', 'b']":                                ":2: inbox takes one value",
		"peer = [['h']]":                                    ":2: peer takes text",
		"lifetime = 12:00:00":                               ":2: lifetime takes text",
		"[[route]]\npattern = '*'":                          ":2: no setting is a list of tables",
		"eid = 'dtn://b/'":                                  ":2: key eid is already defined",
		"udp-rate = 1\n[udp]\nrate = 2":                     ":4: udp.rate is set twice",
		`inbox = "C:\Users"`:                                "'single quotes'",
		"inbox = “in”":                                      "curly quote",
		"inbox: in":                                         "a line is key = value",
		"# caf\xe9":                                         "line 2 is neither UTF-8 nor UTF-16",
		strings.Repeat("#", tomlfile.MaxSize):               "too much for a file of settings",
		"peer = " + strings.Repeat("[", tomlfile.MaxSize/2): ":2: ",
	} {
		_, err := load(t, "", "eid = 'dtn://a/'\n"+text+"\n")
		if err == nil || !strings.HasPrefix(err.Error(), "conf/node.toml") || !strings.Contains(err.Error(), want) {
			t.Errorf("%.50q: want %q, got %.200v", text, want, err)
		}
	}
}

func TestThePrintedFileReadsBack(t *testing.T) {
	s, err := collect(t, `--inbox /a"b\c --alias ipn:1.0`, sampleFile)
	if err != nil {
		t.Fatal(err)
	}
	want, err := s.Config()
	if err != nil {
		t.Fatal(err)
	}
	printed, err := s.TOML()
	if err != nil {
		t.Fatal(err)
	}
	same(t, "as printed", summary(loaded(t, "", printed)), summary(want))

	all := loaded(t, "", regexp.MustCompile(`(?m)^# `).ReplaceAllString(printed, ""))
	all.prophet.Router.Seed = want.prophet.Router.Seed
	same(t, "with the defaults spelled out", all.Node, want.Node)
}
