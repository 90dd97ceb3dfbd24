package main

import (
	"fmt"
	"maps"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/internal/testenv"
)

// A correspondence says that, in the records that a filter selects, one of our
// fields holds what one of tshark's does.
type correspondence struct {
	theirs string // several are joined as "scheme:ssp"
	ours   string
}

const (
	bpv6 = `bundle.version == 6 && !bundle.incomplete`
	bpv7 = `bundle.version == 7 && !bundle.incomplete`
)

var correspondences = map[string][]correspondence{
	`type == "CONTACT"`: {{"tcpcl.contact_hdr.version", "tcpcl.version"}},
	`type == "CONTACT" && tcpcl.eid`: {
		{"tcpcl.contact_hdr.flags", "tcpcl.flags"}, {"tcpcl.contact_hdr.keep_alive", "tcpcl.keepalive"}, {"tcpcl.contact_hdr.local_eid", "tcpcl.eid"},
	},
	`type == "DATA_SEGMENT" && !tcpcl.incomplete`: {
		{"tcpcl.data.length", "tcpcl.length"}, {"tcpcl.data.proc.start", "tcpcl.start"}, {"tcpcl.data.proc.end", "tcpcl.end"},
	},
	`type == "ACK_SEGMENT"`: {{"tcpcl.ack.length", "tcpcl.length"}},
	`type == "SHUTDOWN"`:    {{"tcpcl.shutdown.flags", "tcpcl.flags"}, {"tcpcl.shutdown.reason", "tcpcl.reason"}},
	`type == "SESS_INIT"`: {
		{"tcpcl.v4.sess_init.keepalive", "tcpcl.keepalive"}, {"tcpcl.v4.sess_init.seg_mru", "tcpcl.segment_mru"},
		{"tcpcl.v4.sess_init.xfer_mru", "tcpcl.transfer_mru"}, {"tcpcl.v4.sess_init.nodeid_data", "tcpcl.eid"},
		{"tcpcl.v4.sessext.type", "tcpcl.extensions.type"},
	},
	`type startsWith "XFER"`: {{"tcpcl.v4.xfer_id", "tcpcl.transfer_id"}, {"tcpcl.v4.xfer_flags", "tcpcl.flags"}},
	`type == "XFER_SEGMENT"`: {
		{"tcpcl.v4.xfer_segment.data_len", "tcpcl.length"}, {"tcpcl.v4.xferext.type", "tcpcl.extensions.type"},
		{"tcpcl.v4.xferext.transfer_length.total_len", "tcpcl.transfer_length"},
	},
	`type == "XFER_ACK"`:   {{"tcpcl.v4.xfer_ack.ack_len", "tcpcl.length"}},
	`type == "SESS_TERM"`:  {{"tcpcl.v4.sess_term.flags", "tcpcl.flags"}, {"tcpcl.v4.ses_term.reason", "tcpcl.reason"}},
	`type == "MSG_REJECT"`: {{"tcpcl.v4.msg_reject.reason", "tcpcl.reason"}, {"tcpcl.v4.msg_reject.head", "tcpcl.rejected_header"}},
	bpv6: {
		{"bundle.primary.processing.control.flag", "bundle.flags"},
		{"bundle.primary.source_scheme:bundle.primary.source", "bundle.source"},
		{"bundle.primary.destination_scheme:bundle.primary.destination", "bundle.destination"},
		{"bundle.primary.report_scheme:bundle.primary.report", "bundle.report_to"},
		{"bundle.primary.custodian_scheme:bundle.primary.custodian", "bundle.custodian"},
		{"bundle.primary.timestamp", "bundle.created"}, {"bundle.primary.timestamp_seq_num32", "bundle.sequence"},
		{"bundle.primary.lifetime_sdnv", "bundle.lifetime"}, {"bundle.primary.fragment_offset", "bundle.fragment_offset"},
		{"bundle.primary.total_adu_len", "bundle.total_length"}, {"bundle.payload.length", "bundle.payload_length"},
		{"bundle.admin.record_type", "bundle.admin.type"}, {"bundle.admin.endpoint_id", "bundle.admin.source"},
		{"bundle.admin.timestamp_seq_num32", "bundle.admin.sequence"}, {"bundle.custody_trf_succ_flg", "bundle.admin.succeeded"},
	},
	bpv6 + ` && bundle.admin.type == 1`: {{"bundle.status_report_reason_code", "bundle.admin.reason"}},
	bpv6 + ` && bundle.admin.type == 2`: {{"bundle.custody_signal_reason_code", "bundle.admin.reason"}},
	bpv7: {
		{"bpv7.primary.bundle_flags", "bundle.flags"}, {"bpv7.primary.src_uri", "bundle.source"}, {"bpv7.primary.dst_uri", "bundle.destination"},
		{"bpv7.primary.report_uri", "bundle.report_to"}, {"bpv7.primary.lifetime", "bundle.lifetime"},
		{"bpv7.primary.frag_offset", "bundle.fragment_offset"}, {"bpv7.primary.total_len", "bundle.total_length"},
		{"bpv7.create_ts.seqno", "bundle.sequence,bundle.admin.sequence"},
		{"bpv7.time.dtntime", "bundle.creation_time,bundle.admin.received_time,bundle.admin.forwarded_time," +
			"bundle.admin.delivered_time,bundle.admin.deleted_time,bundle.admin.creation_time"},
		{"bpv7.crc_type", "bundle.crc_type,bundle.blocks.crc_type"}, {"bpv7.crc_status", "bundle.crc_status,bundle.blocks.crc_status"},
		{"bpv7.canonical.type_code", "bundle.blocks.type"}, {"bpv7.canonical.block_num", "bundle.blocks.number"},
		{"bpv7.canonical.block_flags", "bundle.blocks.flags"}, {"bpv7.canonical.data", "bundle.blocks.length"},
		{"bpv7.previous_node.uri", "bundle.blocks.previous_node"}, {"bpv7.bundle_age.time", "bundle.blocks.age"},
		{"bpv7.hop_count.limit", "bundle.blocks.hop_limit"}, {"bpv7.hop_count.current", "bundle.blocks.hop_count"},
		{"bpv7.admin_rec.type_code", "bundle.admin.type"}, {"bpv7.status_rep.reason_code", "bundle.admin.reason"},
		{"bpv7.status_rep.subj_src_uri", "bundle.admin.source"},
	},
}

// A cell is the values that one field has in one frame.
type cell struct {
	frame int
	field string // tshark's name
}

type columns map[cell][]string

// normal gives numbers, truth values and times one spelling.
func normal(value string) string {
	if n, err := strconv.ParseUint(value, 0, 64); err == nil {
		return fmt.Sprint(n)
	}
	if t, err := time.Parse("Jan _2, 2006 15:04:05.999999999 MST", value); err == nil {
		return t.Format(time.RFC3339Nano)
	}
	if same, ok := map[string]string{"true": "1", "false": "0", "good": "1", "bad": "0"}[value]; ok {
		return same
	}
	return value
}

func readByUs(t *testing.T, path string) columns {
	t.Helper()
	values := columns{}
	for filter, list := range correspondences {
		for _, c := range list {
			for line := range strings.Lines(succeed(t, "read", "-Y", filter, "-e", "frame,"+c.ours, path)) {
				words := strings.FieldsFunc(line, func(r rune) bool { return r == '\t' || r == ',' || r == '\n' })
				frame, _ := strconv.Atoi(words[0])
				for _, value := range words[1:] {
					values[cell{frame, c.theirs}] = append(values[cell{frame, c.theirs}], normal(value))
				}
			}
		}
	}
	return values
}

func readByTshark(t *testing.T, tshark, path string) columns {
	t.Helper()
	const separator = "|"
	args := []string{"-n", "-r", path, "-d", "tcp.port==1-65535,tcpcl", "-d", "udp.port==1-65535,bundle", "-T", "fields", "-E", "aggregator=" + separator}
	var names []string
	for _, c := range slices.Concat(slices.Collect(maps.Values(correspondences))...) {
		names = append(names, c.theirs)
		for field := range strings.SplitSeq(c.theirs, ":") {
			args = append(args, "-e", field)
		}
	}
	cmd := exec.Command(tshark, args...)
	cmd.Env = append(cmd.Environ(), "TZ=UTC")
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("tshark: %v", err)
	}
	values := columns{}
	for i, line := range strings.Split(strings.TrimSuffix(string(output), "\n"), "\n") {
		columns := strings.Split(line, "\t")
		for _, name := range names {
			parts := strings.Count(name, ":") + 1
			for n, value := range strings.FieldsFunc(columns[0], func(r rune) bool { return string(r) == separator }) {
				if parts == 2 {
					value += ":" + strings.Split(columns[1], separator)[n]
				}
				values[cell{i + 1, name}] = append(values[cell{i + 1, name}], normal(value))
			}
			columns = columns[parts:]
		}
	}
	return values
}

func TestAgreementWithTshark(t *testing.T) {
	tshark, recordings := testenv.Program(t, "tshark"), testenv.Shared(t, "recorded")
	if version, _ := exec.Command(tshark, "--version").Output(); !strings.Contains(string(version), "(Wireshark) 4.0.") {
		testenv.Skip(t, "the fields and the known differences are those of tshark 4.0")
	}
	var equal, explained atomic.Int64
	t.Cleanup(func() {
		t.Logf("%d values are equal, and %d differences are explained", equal.Load(), explained.Load())
	})
	for _, path := range recordings {
		t.Run(filepath.Base(path), func(t *testing.T) {
			t.Parallel()
			ours, theirs := readByUs(t, path), readByTshark(t, tshark, path)
			both := maps.Clone(ours)
			if maps.Copy(both, theirs); len(theirs) == 0 {
				t.Fatal("tshark finds nothing")
			}
			for c := range both {
				d := difference{file: filepath.Base(path), cell: c, ours: ours[c], theirs: theirs[c]}
				switch {
				case slices.Equal(d.ours, d.theirs):
					equal.Add(int64(len(d.ours)))
				case d.isExplained():
					explained.Add(1)
				default:
					t.Errorf("frame %d, %s: we have %q, and tshark %q", c.frame, c.field, d.ours, d.theirs)
				}
			}
		})
	}
}
