package dissect_test

import (
	"slices"
	"testing"

	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/synth"
)

func play(t *testing.T, version uint8, turns ...[]synth.Turn) outcome {
	t.Helper()
	return read(t, over(oddPort, 1460, append(synth.Greeting(version), slices.Concat(turns...)...)...))
}

func refusal(version uint8) []synth.Turn {
	return []synth.Turn{synth.Say(synth.Server, tcpcl.Message{Version: version, Type: tcpcl.Refuse, TransferID: 1, Reason: 2})}
}

func TestRefusal(t *testing.T) {
	bothVersions(t, func(t *testing.T, version uint8) {
		first, second := transfer(version, 1, make([]byte, 500), 200), transfer(version, 2, make([]byte, 500), 200)
		whole := transfer(version, 1, nil, 200)
		for name, tc := range map[string]struct {
			turns [][]synth.Turn
			want  []string
		}{
			"then the next bundle":        {[][]synth.Turn{first[:1], refusal(version), second}, []string{"BUNDLE 2"}},
			"then the end":                {[][]synth.Turn{first[:3], refusal(version)}, nil},
			"too late to stop the sender": {[][]synth.Turn{whole[:1], refusal(version)}, []string{"BUNDLE 1"}},
			"of the bundle before":        {[][]synth.Turn{whole[:1], second[:1], refusal(version)}, []string{"BUNDLE 1", "BUNDLE 2 incomplete"}},
			"none, and a second start":    {[][]synth.Turn{first[:2], second}, []string{"BUNDLE 1 incomplete", "BUNDLE 2"}},
		} {
			t.Run(name, func(t *testing.T) { expect(t, play(t, version, tc.turns...).bundles(), tc.want...) })
		}
	})
}

func TestReadingGoesOnAfterAnUnknownType(t *testing.T) {
	bothVersions(t, func(t *testing.T, version uint8) {
		got := play(t, version, []synth.Turn{{Data: []byte("\xf5junk")}}, transfer(version, 1, nil, 200))
		if !slices.Contains(got.types(), "UNKNOWN") {
			t.Errorf("the message has no record: %q", got.types())
		}
		expect(t, got.bundles(), "BUNDLE 1")
		got.expectNotice(t, "skipped 4 bytes")
	})
}

func TestWhatATransferHolds(t *testing.T) {
	one, two := synth.Bundle(6, "ipn:1.1", 1, nil), synth.Bundle(7, "ipn:1.1", 2, nil)
	for name, tc := range map[string]struct {
		flags tcpcl.Flags
		data  []byte
		want  []string
	}{
		"no start flag": {tcpcl.End, one, []string{"BUNDLE 1"}},
		"two bundles":   {tcpcl.Start | tcpcl.End, slices.Concat(one, two), []string{"BUNDLE 1", "BUNDLE 2"}},
		"surplus bytes": {tcpcl.Start | tcpcl.End, append(slices.Clone(one), 0),
			[]string{"BUNDLE 1 malformed: bundle at offset 49: its end is followed by 1 byte"}},
		"too few bytes": {tcpcl.Start | tcpcl.End, two[:len(two)-1],
			[]string{"BUNDLE 2 malformed: block_items at offset 54: cut short after 0 of 1 bytes"}},
		"no bundle": {tcpcl.Start | tcpcl.End, []byte("text"),
			[]string{"BUNDLE 0 malformed: version at offset 0: 0x74 starts no bundle of version 4, 6 or 7"}},
	} {
		segment := synth.Say(synth.Client, tcpcl.Message{Version: 3, Type: tcpcl.Segment, Flags: tc.flags, Data: tc.data})
		t.Run(name, func(t *testing.T) { expect(t, play(t, 3, []synth.Turn{segment}).bundles(), tc.want...) })
	}
}

func TestAWrongMagicIsShownIfThePeerSpeaksTCPCL(t *testing.T) {
	turns := synth.Greeting(3)
	turns[0].Data[3] = '?'
	expect(t, read(t, over(oddPort, 1460, turns...)).types(), `CONTACT malformed: magic at offset 0: is not "dtn!"`, "CONTACT")
}

func TestTLSIsReportedAndNotRead(t *testing.T) {
	contact := tcpcl.Message{Version: 4, Type: tcpcl.Contact, Flags: tcpcl.CanTLS}
	record := append([]byte{0x16, 3, 3, 0x10, 0}, randomBytes(seeded(1), 4096)...)
	got := read(t, over(server, 1460, synth.Say(0, contact), synth.Say(1, contact), synth.Turn{Data: record}, synth.Turn{Side: 1, Data: record}))
	expect(t, got.types(), "CONTACT", "CONTACT")
	expect(t, got.notices, "frame 6, 192.0.2.1:40001 > 192.0.2.2:4556: the session continues inside TLS, which is not decrypted")
}
