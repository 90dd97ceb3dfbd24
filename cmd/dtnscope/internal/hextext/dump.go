package hextext

import (
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

var (
	dumpLine  = regexp.MustCompile(`^\s*(?:0x)?([0-9a-fA-F]{4,8})(:\s*|\s\s+|\s*$)(.*)`)
	dumpBytes = regexp.MustCompile(`^(?:[0-9a-fA-F]{2}){1,4}\b`)

	// od and plain hexdump put one space after an offset, and end with a bare one.
	odDump   = regexp.MustCompile(`(?s)^0{6,7} ([0-9a-f]+)\b.*\n[0-9a-f]{6,7}\s*$`)
	odOffset = regexp.MustCompile(`(?m)^[0-9a-f]{6,7}\b`)
)

// stripOD takes the offsets out of the output of od, and leaves other text alone.
func stripOD(text string) (string, error) {
	switch m := odDump.FindStringSubmatch(text); {
	case m == nil:
		return text, nil
	case len(m[1]) != 2 || strings.Contains(text, "*"):
		return "", errors.New("the dump has words of unknown byte order, or lacks repeated lines; use od -v -tx1 or xxd")
	}
	return odOffset.ReplaceAllString(text, ""), nil
}

// parseDump reads the output of xxd, hexdump -C, tcpdump -X, Wireshark or -x. It
// takes text for a dump only if the first line has the offset 0 and is set off as
// in one, so that plain bytes that start with zeros are not lost.
func parseDump(lines []string) (data []byte, ok bool, err error) {
	for i, line := range lines {
		if strings.TrimSpace(line) == "" {
			continue
		}
		m := dumpLine.FindStringSubmatch(line)
		if !ok && (m == nil || strings.Trim(m[1], "0") != "" || m[3] == "" || strings.Count(m[3], ":") > 0 && m[2] == ":") {
			return nil, false, nil
		}
		if ok = true; m == nil {
			return nil, true, fmt.Errorf("line %d does not continue the dump; for hexdump, use -v", i+1)
		}
		offset, _ := strconv.ParseInt(m[1], 16, 64)
		if int(offset) != len(data) {
			return nil, true, fmt.Errorf("line %d has the offset 0x%s after %d bytes", i+1, m[1], len(data))
		}
		data = appendRow(data, m[3])
	}
	return data, ok, nil
}

// appendRow reads the bytes of one line, up to its column of characters. Two spaces
// set that off, except that they may also follow the eighth byte.
func appendRow(data []byte, row string) []byte {
	for start := len(data); ; {
		group := dumpBytes.FindString(row)
		data, _ = hex.AppendDecode(data, []byte(group))
		rest := strings.TrimLeft(row[len(group):], " \t")
		gap := len(row) - len(group) - len(rest)
		if group == "" || gap == 0 || gap > 2 || gap == 2 && (len(data)-start != 8 || len(group) != 2) {
			return data
		}
		row = rest
	}
}
