// Package testenv finds what tests need beyond the Go toolchain.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Skip skips a test for something that the machine lacks. In CI, which sets
// DTNSCOPE_TEST_ALL, it fails the test instead.
func Skip(tb testing.TB, reason string) {
	tb.Helper()
	if os.Getenv("DTNSCOPE_TEST_ALL") != "" {
		tb.Fatal("cannot run: " + reason)
	}
	tb.Skip(reason)
}

// Program returns the path of a program, or skips the test.
func Program(tb testing.TB, name string) string {
	tb.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Skip(tb, name+" is not installed")
	}
	return path
}

// Root returns the directory of the module.
func Root(tb testing.TB) string {
	tb.Helper()
	dir, err := os.Getwd()
	for ; err == nil && dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	tb.Fatal("there is no go.mod above the working directory")
	return ""
}

// Samples returns the paths of the captures in pcaps/.
func Samples(tb testing.TB) []string {
	tb.Helper()
	paths, _ := filepath.Glob(filepath.Join(Root(tb), "pcaps", "*.pcap*"))
	if len(paths) == 0 {
		tb.Fatal("pcaps/ has no captures")
	}
	return paths
}

// Shared returns the paths of the captures in a folder of the collection that
// lies beside the checkout, or skips the test.
func Shared(tb testing.TB, folder string) []string {
	tb.Helper()
	paths, _ := filepath.Glob(filepath.Join(Root(tb), "..", "shared", "captures", folder, "*.pcap*"))
	if len(paths) == 0 {
		Skip(tb, "../shared/captures/"+folder+" is not there")
	}
	return paths
}
