package bundle_test

import (
	"fmt"
	"log"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// An Edit puts one fault into a bundle that is otherwise sound.
func ExampleBundle_Append() {
	destination, err := bundle.ParseEID("ipn:2.1")
	if err != nil {
		log.Fatal(err)
	}
	b := bundle.Bundle{
		Version: 7, Destination: destination, Lifetime: 60000, CRC: bundle.CRC{Type: bundle.CRC16},
		Blocks: []bundle.Block{{Type: bundle.PayloadBlock, Number: 1, Data: []byte("hello")}},
	}
	sound, faulty := b.Append(nil), b.Append(nil, wire.Edit{Field: "block_items", Number: 6})

	fmt.Println(b.Decode(wire.NewCursor(sound)), b.CRC.Status)
	fmt.Println(b.Decode(wire.NewCursor(faulty)))
	fmt.Printf("%s\n", b.Payload().Data)
	// Output:
	// <nil> good
	// block_items at offset 25: the array declares 6 items where 5 belong
	// hello
}
