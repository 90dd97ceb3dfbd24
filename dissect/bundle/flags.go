package bundle

import "github.com/dtnscope/dtnscope/dissect/internal/names"

// Flags are the bundle processing control flags.
type Flags uint64

// The flags, with the versions that define them where not all do.
const (
	Fragment         Flags = 1 << 0
	Administrative   Flags = 1 << 1
	NoFragmentation  Flags = 1 << 2
	Custody          Flags = 1 << 3  // 4, 6
	Singleton        Flags = 1 << 4  // 4, 6
	ApplicationAck   Flags = 1 << 5  // 6, 7
	StatusTime       Flags = 1 << 6  // 7
	ReportReception  Flags = 1 << 14 // 6, 7
	ReportCustody    Flags = 1 << 15 // 6
	ReportForwarding Flags = 1 << 16 // 6, 7
	ReportDelivery   Flags = 1 << 17 // 6, 7
	ReportDeletion   Flags = 1 << 18 // 6, 7
)

const (
	priorityShiftV4 = 6
	priorityShiftV6 = 7
)

var (
	flagNamesV4 = names.Bits{"fragment", "admin_record", "no_fragmentation", "custody", "singleton"}
	flagNamesV6 = names.Bits{
		"fragment", "admin_record", "no_fragmentation", "custody", "singleton", "application_ack",
		14: "report_reception", "report_custody", "report_forwarding", "report_delivery", "report_deletion",
	}
	flagNamesV7 = names.Bits{
		"fragment", "admin_record", "no_fragmentation", 5: "application_ack", "status_time",
		14: "report_reception", 16: "report_forwarding", "report_delivery", "report_deletion",
	}
	reportNamesV4 = names.Bits{
		"report_reception", "report_custody", "report_forwarding", "report_delivery", "report_deletion",
		"application_ack",
	}
	priorityNames = names.Codes{"bulk", "normal", "expedited", "reserved"}
)

// FlagNames returns the names of the flags that are set, with those of a
// version 4 bundle's ReportFlags. The priority is not among them.
func (b *Bundle) FlagNames() []string {
	switch b.Version {
	case 4:
		return append(flagNamesV4.List(uint64(b.Flags)), reportNamesV4.List(uint64(b.ReportFlags))...)
	case 6:
		return flagNamesV6.List(uint64(b.Flags) &^ (3 << priorityShiftV6))
	}
	return flagNamesV7.List(uint64(b.Flags))
}

// Priority is the class of service of versions 4 and 6.
type Priority uint8

// The priorities.
const (
	Bulk Priority = iota
	Normal
	Expedited
)

func (p Priority) String() string { return priorityNames.Name(uint64(p)) }

// Priority returns the bundle's priority. Version 7 has none, and gives Bulk.
func (b *Bundle) Priority() Priority {
	switch b.Version {
	case 4:
		return Priority(b.ClassOfService >> priorityShiftV4)
	case 6:
		return Priority(b.Flags >> priorityShiftV6 & 3)
	}
	return Bulk
}

// BlockFlags are the block processing control flags.
type BlockFlags uint64

// The block flags, with the versions that define them where not all do.
const (
	Replicate            BlockFlags = 1 << 0
	ReportIfUnprocessed  BlockFlags = 1 << 1
	DeleteIfUnprocessed  BlockFlags = 1 << 2
	LastBlock            BlockFlags = 1 << 3 // 4, 6
	DiscardIfUnprocessed BlockFlags = 1 << 4 // 6, 7
	ForwardedUnprocessed BlockFlags = 1 << 5 // 6
	HasReferences        BlockFlags = 1 << 6 // 6
)

var (
	blockFlagNamesV6 = names.Bits{
		"replicate", "report_if_unprocessed", "delete_bundle_if_unprocessed", "last_block",
		"discard_if_unprocessed", "forwarded_unprocessed", "eid_references",
	}
	blockFlagNamesV7 = names.Bits{
		"replicate", "report_if_unprocessed", "delete_bundle_if_unprocessed", 4: "discard_if_unprocessed",
	}
)

// Names returns the names that a version gives the flags that are set.
func (f BlockFlags) Names(version uint8) []string { return blockFlagNames(version).List(uint64(f)) }

func blockFlagNames(version uint8) names.Bits {
	switch version {
	case 4:
		return blockFlagNamesV6[:4]
	case 6:
		return blockFlagNamesV6
	}
	return blockFlagNamesV7
}
