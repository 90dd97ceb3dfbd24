// Package input is what the commands that analyse traffic share: their flags for
// files, pipes and interfaces, and the loop that feeds a dissector from them.
package input

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/capture"
)

// Flags are the settings of the input.
type Flags struct {
	iface         string
	noPromiscuous bool
	bufferSize    int
	count         uint64
	write         string
	decodeAs      []string
	limits        dissect.Limits
	stats         bool
	allWarnings   bool

	// MaxBundle, if set before Register, is the default of --max-bundle.
	MaxBundle int
}

// Register adds the flags to a command's.
func (f *Flags) Register(set *pflag.FlagSet) {
	f.limits, f.bufferSize = dissect.DefaultLimits(), capture.DefaultBufferSize
	f.limits.Bundle = cmp.Or(f.MaxBundle, f.limits.Bundle)
	set.StringVarP(&f.iface, "interface", "i", "", "capture live on the interface `NAME`, or on Linux, on any")
	set.BoolVarP(&f.noPromiscuous, "no-promiscuous-mode", "p", false, "capture only what is addressed to this host")
	set.VarP((*size)(&f.bufferSize), "buffer-size", "B", "the kernel's buffer for a live capture")
	set.Uint64VarP(&f.count, "count", "c", 0, "stop after `N` packets")
	set.StringVarP(&f.write, "write", "w", "", "also save every packet to `FILE`, as pcapng")
	set.StringArrayVarP(&f.decodeAs, "decode-as", "d", nil,
		"override recognition by a `RULE` such as 4557=tcpcl, udp:7000-7010=bundle or 80=none")
	set.BoolVar(&f.stats, "stats", false, "print totals at the end, as a live capture does")
	set.BoolVar(&f.allWarnings, "all-warnings", false, fmt.Sprintf("print more than %d warnings of a kind", maxWarnings))

	set.Var((*size)(&f.limits.Bundle), "max-bundle", "bytes kept of one bundle")
	set.Var((*size)(&f.limits.Control), "max-control", "bytes of a PRoPHET message or a TCPCL header")
	set.Var((*size)(&f.limits.Dictionary), "max-dictionary", "bytes of a PRoPHET dictionary")
	set.Var((*size)(&f.limits.Reorder), "max-reorder", "bytes that a TCP stream holds behind a hole")
	set.Var((*size)(&f.limits.Memory), "max-memory", "bytes held between packets in all")
	set.IntVar(&f.limits.Connections, "max-connections", f.limits.Connections, "follow up to `N` open TCP connections")
}

func (f *Flags) options() (dissect.Options, error) {
	o := dissect.Options{Limits: f.limits}
	if f.limits.Connections < 1 {
		return o, errors.New("--max-connections must be at least 1")
	}
	for _, text := range f.decodeAs {
		rules, err := dissect.ParseDecodeAs(text)
		if err != nil {
			return o, fmt.Errorf("--decode-as: %w", err)
		}
		o.DecodeAs = append(o.DecodeAs, rules...)
	}
	return o, nil
}

// SizeVar adds a flag for a number of bytes, whose default is the value that it has.
func SizeVar(set *pflag.FlagSet, value *int, name, usage string) {
	set.Var((*size)(value), name, usage)
}

// A size is a flag for a number of bytes, with an optional K, M or G.
type size int

const sizeUnits = "KMG"

func (*size) Type() string { return "SIZE" }

func (s *size) String() string {
	n, unit := int(*s), ""
	for i := 0; i < len(sizeUnits) && n > 0 && n%1024 == 0; i++ {
		n, unit = n/1024, sizeUnits[i:i+1]
	}
	return strconv.Itoa(n) + unit
}

func (s *size) Set(text string) error {
	digits := strings.TrimSuffix(strings.TrimSuffix(strings.ToUpper(strings.TrimSpace(text)), "B"), "I")
	shift := 0
	if digits != "" {
		if shift = 10 * (strings.IndexByte(sizeUnits, digits[len(digits)-1]) + 1); shift > 0 {
			digits = strings.TrimSpace(digits[:len(digits)-1])
		}
	}
	n, err := strconv.Atoi(digits)
	if err != nil || n < 1 || n > math.MaxInt>>shift {
		return errors.New("give a number of bytes, such as 65536, 512K, 64M or 2G")
	}
	*s = size(n << shift)
	return nil
}
