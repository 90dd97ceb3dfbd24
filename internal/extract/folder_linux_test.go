package extract_test

import (
	"errors"
	"syscall"
	"testing"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/internal/synth"
)

// restrict lowers a limit of the process for the rest of a test.
func restrict(t *testing.T, resource int, to uint64) {
	t.Helper()
	var old syscall.Rlimit
	if err := syscall.Getrlimit(resource, &old); err != nil {
		t.Fatal(err)
	}
	if err := syscall.Setrlimit(resource, &syscall.Rlimit{Cur: to, Max: old.Max}); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = syscall.Setrlimit(resource, &old) })
}

func TestAFailedWriteLeavesNothingThatLooksWhole(t *testing.T) {
	const room = 4 << 20 // more than the log of the tests takes
	packets := overTCP(1<<20, synth.Bundle(6, source, 1, []byte("small")), synth.Bundle(6, source, 2, make([]byte, room+1)))
	restrict(t, syscall.RLIMIT_FSIZE, room)
	for _, limits := range []dissect.Limits{{}, {Bundle: 1000}} {
		outputs, err := job{limits: limits}.try(t, packets)
		if expect(t, outputs, want{".payload", []byte("small")}); !errors.Is(err, syscall.EFBIG) {
			t.Errorf("the error is %v", err)
		}
	}
}

func TestOpenFilesAreBounded(t *testing.T) {
	var first, second [][]byte
	var wanted []want
	for i := range uint8(150) {
		whole := synth.Bundle(7, source, uint64(i), random(i, 20))
		first, second = append(first, synth.FragmentOf(whole, 10, 20)), append(second, synth.FragmentOf(whole, 0, 12))
		wanted = append(wanted, want{".payload", random(i, 20)})
	}
	restrict(t, syscall.RLIMIT_NOFILE, 64)
	expect(t, job{}.run(t, datagrams(append(first, second...)...)), wanted...)
}
