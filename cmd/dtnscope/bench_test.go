package main

import (
	"bytes"
	"fmt"
	"os/exec"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/internal/synth"
	"github.com/dtnscope/dtnscope/internal/testenv"
)

const (
	benchBundles     = 200_000
	benchConnections = 16
)

func smallBundles(version uint8) []byte {
	var c synth.Capture
	var conns []*synth.Conn
	for i := range benchConnections {
		conns = append(conns, c.Connect(fmt.Sprint("192.0.2.1:", 40000+i), "192.0.2.2:4556", 1))
		conns[i].Play(synth.Greeting(version))
	}
	payload := bytes.Repeat([]byte("payload "), 32)
	for i := range uint64(benchBundles) {
		conns[i%benchConnections].Play(synth.Transfer(version, i/benchConnections, synth.Bundle(version+3, "dtn://a/app", i, payload), 4096))
	}
	return synth.File(c.Packets)
}

// timed runs a command that must list every bundle.
func timed(b *testing.B, cmd *exec.Cmd) time.Duration {
	b.Helper()
	start := time.Now()
	output, err := cmd.Output()
	if n := bytes.Count(output, []byte("//a/app\n")); err != nil || n != benchBundles {
		b.Fatalf("%s lists %d bundles: %v", cmd.Path, n, err)
	}
	return time.Since(start)
}

// BenchmarkAgainstTshark gives both programs the job of listing each bundle's source.
func BenchmarkAgainstTshark(b *testing.B) {
	tshark := testenv.Program(b, "tshark")
	for i, field := range []string{"bundle.primary.source", "bpv7.primary.src_uri"} {
		version := uint8(3 + i)
		b.Run(fmt.Sprint("TCPCLv", version), func(b *testing.B) {
			path := tempFile(b, smallBundles(version))
			theirs := timed(b, exec.Command(tshark, "-n", "-r", path, "-Y", field, "-T", "fields", "-e", field))
			for b.Loop() {
				timed(b, command(b, "read", "--proto", "bundle", "--format", "csv", "--fields", "bundle.source", path))
			}
			b.ReportMetric(float64(theirs)*float64(b.N)/float64(b.Elapsed()), "x-tshark")
		})
	}
}
