package extract_test

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/dtnscope/dtnscope/internal/synth"
	"github.com/dtnscope/dtnscope/internal/testenv"
)

func TestNamesAreSafeAndDistinct(t *testing.T) {
	long := "dtn://" + strings.Repeat("x", 3000)
	sources := []string{
		"dtn://../../escape", "dtn:/etc/passwd", `dtn:..\..\escape`, "c:/escape", "dtn:CON", "dtn://a/NUL.txt", "dtn://a/b:stream", "dtn://a/. ",
		"dtn://a/b", "dtn://a/B", "dtn://a_b", "dtn://a/b/", "dtn:a/b", "dtn://a/\x1b[2J\n", "dtn://a/é", "dtn://a/e\u0301", "dtn://a/\xff",
		"ipn:1.2", "dtn://1.2", long + "1", long + "2",
	}
	var sent [][]byte
	for _, from := range sources {
		sent = append(sent, synth.Bundle(6, from, 1<<64-1, []byte("the same")))
	}
	parent := t.TempDir()
	dir := filepath.Join(parent, "out")
	if err := os.Mkdir(dir, 0o700); err != nil {
		t.Fatal(err)
	}
	portable := regexp.MustCompile(`^v6_[a-z0-9._+-]{1,140}\.payload$`)
	for _, o := range (job{dir: dir}).run(t, overTCP(1<<20, sent...)) {
		if !portable.MatchString(o.Name) || strings.Contains(o.Name, "..") || o.Existing || o.Displaced {
			t.Errorf("%q gives %q", o.Source, o.Name)
		}
	}
	if got := names(t, dir); len(got) != len(sources) || !slices.Equal(names(t, parent), []string{"out"}) {
		t.Errorf("%d sources give %q", len(sources), got)
	}
}

func TestNothingIsOverwritten(t *testing.T) {
	const name = "v6_dtn_a_app_820638245.1.payload"
	packets := datagrams(synth.Bundle(6, source, 1, []byte("new")))
	for kind, occupy := range map[string]func(path, outside string) error{
		"a file":          func(path, outside string) error { return os.Link(outside, path) },
		"a folder":        func(path, _ string) error { return os.Mkdir(path, 0o700) },
		"a link":          func(path, outside string) error { return os.Symlink(outside, path) },
		"a dangling link": func(path, outside string) error { return os.Symlink(outside+"2", path) },
	} {
		t.Run(kind, func(t *testing.T) {
			j, elsewhere := job{dir: t.TempDir()}, t.TempDir()
			outside := filepath.Join(elsewhere, "old")
			if err := os.WriteFile(outside, []byte("old"), 0o600); err != nil {
				t.Fatal(err)
			}
			if err := occupy(filepath.Join(j.dir, name), outside); err != nil {
				testenv.Skip(t, err.Error())
			}
			for _, again := range []bool{false, true} {
				outputs := j.run(t, packets)
				if expect(t, outputs, want{".payload", []byte("new")}); !outputs[0].Displaced || outputs[0].Existing != again {
					t.Errorf("listed as %+v", outputs[0].File)
				}
			}
			if old, _ := os.ReadFile(outside); string(old) != "old" || len(names(t, elsewhere)) != 1 {
				t.Errorf("outside the folder there are now %q, and the file holds %q", names(t, elsewhere), old)
			}
		})
	}
}
