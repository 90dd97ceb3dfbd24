package extract

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/dtnscope/dtnscope/internal/adu"
)

func TestAnInboxOverwritesNothingAndCannotBeSteered(t *testing.T) {
	dir, files := filepath.Join(t.TempDir(), "new"), map[string]string{}
	put := func(source, payload string) string {
		t.Helper()
		in, err := OpenInbox(dir) // afresh, as after a restart
		if err != nil {
			t.Fatal(err)
		}
		defer in.Close()
		name, err := in.Put(adu.ID{Version: 7, Source: source}, []byte(payload))
		if err != nil || !regexp.MustCompile(`^v7_[a-z0-9_.+-]{1,120}\.payload$`).MatchString(name) {
			t.Fatalf("%.40q is named %q: %v", source, name, err)
		}
		files[name] = payload
		return name
	}
	first := put("dtn://a/app", "one")
	if again, other := put("dtn://a/app", "one"), put("dtn://a/app", "two"); first != "v7_dtn_a_app_0.0.payload" || again != first || other == first {
		t.Errorf("the names are %s, %s and %s", first, again, other)
	}
	for _, source := range []string{"dtn:none", "dtn:none", "dtn:none", "dtn://../../x", "/etc/passwd", "dtn://a\x00\\..\\", "dtn://" + strings.Repeat("é", 500)} {
		put(source, "")
	}
	entries, err := os.ReadDir(dir)
	if err != nil || len(entries) != 9 || len(files) != 9 {
		t.Errorf("the inbox has %v: %v", entries, err)
	}
	for name, want := range files {
		if got, err := os.ReadFile(filepath.Join(dir, name)); err != nil || string(got) != want {
			t.Errorf("%s has %q: %v", name, got, err)
		}
	}
}
