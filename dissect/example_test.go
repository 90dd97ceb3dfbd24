package dissect_test

import (
	"fmt"
	"log"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/capture"
)

func ExampleRecords() {
	files, err := capture.Open("../pcaps/form-packet-lost.pcap")
	if err != nil {
		log.Fatal(err)
	}
	defer files.Close()

	options := dissect.Options{OnNotice: func(n dissect.Notice) { fmt.Println(n) }}
	for r, err := range dissect.Records(files, options) {
		if err != nil {
			fmt.Println(err)
			return
		}
		if b := r.Bundle; b != nil && b.Created.Sequence <= 3 {
			fmt.Println(b.Source, b.Created.Sequence, "incomplete:", r.Incomplete)
		}
	}
	// Output:
	// dtn://tpf/app 1 incomplete: false
	// frame 14, 192.0.2.1:40001 > 192.0.2.2:4556: the capture lacks 1055 bytes of the stream
	// dtn://tpf/app 2 incomplete: true
	// dtn://tpf/app 3 incomplete: false
}

func ExampleDecode() {
	err := dissect.Decode([]byte{0x52, 0x02}, dissect.FormatTCPCL3, dissect.Options{}, func(r *dissect.Record) {
		for _, f := range r.Fields() {
			fmt.Printf("%s at offset %d is %d %q\n", f.Name, f.Offset, f.Number, f.Meaning)
		}
	})
	if err != nil {
		log.Fatal(err)
	}
	// Output:
	// header at offset 0 is 82 ""
	// type at offset 0 is 5 "SHUTDOWN"
	// flags at offset 0 is 2 "reason"
	// reason at offset 1 is 2 "busy"
}
