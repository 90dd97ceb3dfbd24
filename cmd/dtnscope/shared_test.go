package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dtnscope/dtnscope/internal/testenv"
)

// TestSharedCaptures holds the command against expectations that were written
// apart from it, through the tool that comes with them.
func TestSharedCaptures(t *testing.T) {
	self := command(t).Path
	for _, job := range []string{
		"read/spec", "read/forms", "read/recorded", "check/violations", "check/forms", "check/recorded", "extract/recorded",
	} {
		name, folder, _ := strings.Cut(job, "/")
		t.Run(job, func(t *testing.T) {
			dir := filepath.Dir(testenv.Shared(t, folder)[0])
			compare := exec.Command(testenv.Program(t, "python3"), filepath.Join(dir, "..", "..", "tools", "compare"), self, name, dir)
			// The race detector would otherwise linger for a second after each capture.
			compare.Env = append(os.Environ(), asCommand+"=1", "GORACE=atexit_sleep_ms=0")
			if output, err := compare.CombinedOutput(); err != nil {
				t.Errorf("%v\n%s", err, output)
			}
		})
	}
}
