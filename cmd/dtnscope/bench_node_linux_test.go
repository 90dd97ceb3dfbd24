package main

import (
	"bufio"
	"encoding/json"
	"flag"
	"fmt"
	"strconv"
	"strings"
	"testing"
)

var peer = flag.String("peer", "", "the arguments of ping for a running node that BenchmarkNodeEcho sets beside ours")

// floodRate returns the bundles a second that a node echoes, with 16 under way.
func floodRate(b *testing.B, to []string, size, count int) float64 {
	b.Helper()
	var summary struct {
		Answered int
		Rate     float64 `json:"bundles_per_second"`
	}
	args := append([]string{"ping", "-q", "--format=jsonl", "-i0", "-s", strconv.Itoa(size), "-c", strconv.Itoa(count)}, to...)
	if err := json.Unmarshal([]byte(succeed(b, args...)), &summary); err != nil || summary.Answered != count {
		b.Fatalf("%d of %d are answered: %v", summary.Answered, count, err)
	}
	return summary.Rate
}

// BenchmarkNodeEcho floods a node in a process of its own, and then the peer, in turn.
func BenchmarkNodeEcho(b *testing.B) {
	node := command(b, "node", "--eid=dtn://bench/", "--listen=0", "--log-format=json", "--log-level=warn")
	log, err := node.StderrPipe()
	if err != nil || node.Start() != nil {
		b.Fatal("the node does not start")
	}
	b.Cleanup(func() { _ = node.Wait() }) // the benchmark's context has killed it
	var ready struct{ Listen string }
	if line, _ := bufio.NewReader(log).ReadBytes('\n'); json.Unmarshal(line, &ready) != nil || ready.Listen == "" {
		b.Fatalf("the node says %q", line)
	}
	theirs := strings.Fields(*peer)
	// The same arguments give both the same version of bundles, and the last --to wins.
	ours := append(strings.Fields(*peer), "--to=tcpcl3://"+ready.Listen)

	for _, load := range []struct{ size, count int }{{100, 5000}, {500_000, 200}} {
		b.Run(fmt.Sprint(load.size, "B"), func(b *testing.B) {
			var ourSum, theirSum float64
			for b.Loop() {
				if ourSum += floodRate(b, ours, load.size, load.count); len(theirs) > 0 {
					theirSum += floodRate(b, theirs, load.size, load.count)
				}
			}
			b.ReportMetric(ourSum/float64(b.N), "bundles/s")
			b.ReportMetric(ourSum/float64(b.N)*float64(load.size)/1e6, "MB/s")
			if theirSum > 0 {
				b.ReportMetric(theirSum/float64(b.N), "peer-bundles/s")
				b.ReportMetric(ourSum/theirSum, "x-peer")
			}
		})
	}
}
