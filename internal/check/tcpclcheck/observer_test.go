package tcpclcheck_test

import (
	"testing"

	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/synth"
)

const client, server = "192.0.2.1:40001", "192.0.2.2:4556"

func TestRules(t *testing.T) {
	checktest.Run(t, []checktest.Case{{
		Rule: "tcpcl3-refusal-needs-acks", Peer: client, Says: "offered refusal",
		Build: func(c *synth.Capture, faulty bool) {
			flags := checktest.Either(faulty, tcpcl.SupportRefusal, tcpcl.SupportRefusal|tcpcl.RequestAcks)
			c.Connect(client, server, 1).Play([]synth.Turn{
				synth.Say(synth.Client, tcpcl.Message{Version: 3, Type: tcpcl.Contact, Flags: flags, EID: []byte("dtn://a")}),
			})
		},
	}})
}
