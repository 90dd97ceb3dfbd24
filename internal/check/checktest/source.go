package checktest

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/dtnscope/dtnscope/dissect/rules"
)

var quotedID = regexp.MustCompile(`"((?:tcpcl[34]|bp[467]|prophet|tbrpf)-[a-z0-9-]*)"`)

// Named returns the rule IDs in the source of the packages that a pattern
// matches, leaving out their tests. Observers spell each ID in full for this.
func Named(t *testing.T, dirs string) (ids []rules.ID) {
	t.Helper()
	paths, _ := filepath.Glob(filepath.Join(dirs, "*.go"))
	for _, path := range paths {
		if strings.HasSuffix(path, "_test.go") {
			continue
		}
		source, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		for _, m := range quotedID.FindAllSubmatch(source, -1) {
			ids = append(ids, rules.ID(m[1]))
		}
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}
