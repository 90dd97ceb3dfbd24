package main

import (
	"context"
	"encoding/json"
	"fmt"
	"html"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/internal/synth"
	"github.com/dtnscope/dtnscope/internal/testenv"
)

// inspector loads each page in a frame, unfolds it, and writes what the browser made of it.
const inspector = `<pre id="results"></pre><script>
addEventListener("load", () => {
  const seen = {};
  for (const frame of document.querySelectorAll("iframe")) {
    const doc = frame.contentDocument, all = s => [...doc.querySelectorAll(s)];
    all("details").forEach(d => d.open = true);
    const drawn = s => all(s).filter(e => { const r = e.getBoundingClientRect(); return r.width + r.height > 0; }).length;
    const escapes = e => {
      const r = e.getBoundingClientRect(), box = e.ownerSVGElement.getBoundingClientRect();
      return r.left < box.left - 1 || r.right > box.right + 1 || r.top < box.top - 1 || r.bottom > box.bottom + 1;
    };
    seen[frame.name] = {
      headings: all("h2").map(h => h.textContent).join(", "), text: doc.body.innerText,
      active: all("script, img, iframe, object, link, form, [onerror], [onload]").length,
      deadLinks: all("a").filter(a => !doc.getElementById(a.getAttribute("href").slice(1))).length,
      overflow: doc.documentElement.scrollWidth - doc.documentElement.clientWidth,
      clipped: all("svg circle, svg polyline, svg rect, svg text").filter(escapes).length,
      styled: frame.contentWindow.getComputedStyle(doc.querySelector("nav")).display == "flex",
      arrows: drawn(".step.message .lane"), lines: drawn(".plot polyline"), routers: drawn(".graph rect"),
    };
  }
  results.textContent = JSON.stringify(seen);
});
</script>`

type rendering struct {
	Headings, Text                       string
	Active, DeadLinks, Overflow, Clipped int
	Styled                               bool
	Arrows, Lines, Routers               int
}

// browse shows pages to Chromium, each at a wide and at a narrow size.
func browse(t *testing.T, pages map[string]string) (seen map[string]rendering) {
	t.Helper()
	browser := testenv.Program(t, "chromium")
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "text/html")
		switch page, ok := pages[r.URL.Path[1:]]; {
		case ok:
			_, _ = io.WriteString(w, page)
		case r.URL.Path == "/":
			_, _ = io.WriteString(w, inspector)
			for name := range pages {
				_, _ = fmt.Fprintf(w, `<iframe name="%[1]s" src="/%[1]s" width="1100"></iframe><iframe name="narrow %[1]s" src="/%[1]s" width="400"></iframe>`, name)
			}
		case r.URL.Path != "/favicon.ico":
			t.Errorf("a page loads %s", r.URL)
		}
	}))
	defer server.Close()

	profile, err := os.MkdirTemp("", "chromium") // not t.TempDir, which fails if a helper process still writes
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = os.RemoveAll(profile) }()
	args := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking", "--disable-component-update",
		"--disable-sync", "--disable-dev-shm-usage", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
		"--user-data-dir=" + profile, "--dump-dom",
	}
	if os.Geteuid() == 0 { // or it does not start
		args = append(args, "--no-sandbox")
	}
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	cmd := exec.CommandContext(ctx, browser, append(args, server.URL)...)
	var stderr strings.Builder
	cmd.Stderr, cmd.WaitDelay = &stderr, 5*time.Second
	dom, err := cmd.Output()
	m := regexp.MustCompile(`(?s)<pre id="results">(.*?)</pre>`).FindSubmatch(dom)
	if m == nil || json.Unmarshal([]byte(html.UnescapeString(string(m[1]))), &seen) != nil || len(seen) != 2*len(pages) {
		t.Fatalf("Chromium gave no results: %v\n%s", err, stderr.String())
	}
	return seen
}

// hostileCapture has markup wherever the wire can put text on the page.
func hostileCapture() []byte {
	eid := `dtn://x/</title></style></svg>"><img src=/loaded onerror=alert(1)><script>alert(1)</script>` + "\u202e" + strings.Repeat("w", 900)
	var c synth.Capture
	c.UDP("192.0.2.1:4556", "192.0.2.2:4556", synth.Bundle(7, eid, 0, nil))
	c.Connect("192.0.2.1:40001", "192.0.2.2:7000", 1).Play([]synth.Turn{
		synth.PRoPHET(synth.Client, prophet.TLV{Type: prophet.Hello, Flags: uint8(prophet.SYN), Timer: 50, EID: []byte(eid)}),
		synth.Hello(synth.Server, prophet.SYNACK), synth.Hello(synth.Client, prophet.ACK),
		synth.PRoPHET(synth.Client, prophet.TLV{Type: prophet.RIBDictionary, Names: []prophet.Name{{ID: 3, EID: []byte(eid + "/2")}}},
			prophet.TLV{Type: prophet.RIB, Routes: []prophet.Route{{Name: prophet.Name{ID: 3}, P: 0xffff}}}),
	})
	return synth.File(c.Packets)
}

func TestReportInABrowser(t *testing.T) {
	seen := browse(t, map[string]string{
		"relay":   succeed(t, "report", "-o", "-", sample("ion-tcpcl3-bpv7-relay.pcap")),
		"prophet": succeed(t, "report", "-o", "-", sample("made-prophet-villages.pcapng")),
		"tbrpf":   succeed(t, "report", "-o", "-", sample("made-tbrpf-ring.pcapng")),
		"busy":    reportOf(t, busyCapture(50, 30)),
		"hostile": reportOf(t, hostileCapture()),
	})
	for name, r := range seen {
		if r.Active+r.DeadLinks+r.Overflow+r.Clipped > 0 || !r.Styled || !strings.HasPrefix(r.Headings, "Findings") {
			r.Text = ""
			t.Errorf("%s: %+v", name, r)
		}
	}
	if r, messages := seen["relay"], strings.Count(succeed(t, "read", "--proto", "tcpcl", "-e", "frame", sample("ion-tcpcl3-bpv7-relay.pcap")), "\n"); r.Arrows != messages {
		t.Errorf("the diagrams have %d arrows for %d messages", r.Arrows, messages)
	}
	if seen["prophet"].Lines == 0 || seen["tbrpf"].Routers != 6 {
		t.Errorf("%d lines of predictabilities and %d routers are drawn", seen["prophet"].Lines, seen["tbrpf"].Routers)
	}
	if r := seen["hostile"]; !strings.Contains(r.Text, `<script>alert(1)</script>\xe2\x80\xae`) || strings.Contains(r.Text, "\u202e") ||
		!strings.Contains(r.Headings, "Sessions, Bundles, PRoPHET") {
		t.Errorf("text from the wire is not shown as text, under %s:\n%s", r.Headings, r.Text)
	}
}
