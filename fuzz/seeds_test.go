package fuzz

import (
	"slices"
	"testing"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/internal/testenv"
)

// maxSeed keeps the seeds small enough for mutations to hit their headers.
const maxSeed = 1024

// seed calls add with each record of a protocol in the sample captures, and its bytes.
func seed(f *testing.F, proto dissect.Proto, add func(r *dissect.Record, data []byte)) {
	f.Helper()
	seen := map[string]bool{}
	for _, path := range testenv.Samples(f) {
		files, err := capture.Open(path)
		if err != nil {
			f.Fatal(err)
		}
		for r, err := range dissect.Records(files, dissect.Options{}) {
			if err != nil {
				f.Fatal(err)
			}
			data := slices.Concat(r.Header, r.Body.Prefix())
			if data = data[:min(len(data), maxSeed)]; r.Proto == proto && !seen[string(data)] {
				seen[string(data)] = true
				add(r, data)
			}
		}
		files.Close()
	}
	if len(seen) == 0 {
		f.Fatalf("the samples have no %s", proto)
	}
}
