package nodeconfig

import (
	"fmt"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/escape"
)

const (
	flagWidth = 36
	lineWidth = 110
)

// Help lists the flags by section: all of them, or those that most nodes need.
func Help(all bool) string {
	var out strings.Builder
	for _, in := range sections {
		title := "\n" + in.title + ":\n"
		for _, one := range in.settings {
			if !all && !one.basic {
				continue
			}
			flag, meaning := "    --"+one.name+" "+one.arg, one.meaning
			if one.short != "" {
				flag = "-" + one.short + "," + flag[3:]
			}
			if one.list {
				flag += "..."
			}
			if one.initial != "" && one.initial != "false" {
				meaning += " (default " + one.initial + ")"
			}
			out.WriteString(title + HelpLine(flag, meaning))
			title = ""
		}
	}
	return out.String()
}

// HelpLine sets a flag and its meaning in two columns.
func HelpLine(flag, meaning string) string {
	var out strings.Builder
	line := "  " + strings.TrimRight(flag, " ")
	for i, word := range strings.Fields(meaning) {
		if i == 0 && len(line) >= flagWidth || len(line)+len(word) >= lineWidth {
			out.WriteString(line + "\n")
			line = ""
		}
		line = fmt.Sprintf("%-*s %s", flagWidth, line, word)
	}
	return out.String() + line + "\n"
}

// TOML returns a file of the settings that were given, with the others in comments.
func (s *Settings) TOML() (string, error) {
	if _, err := s.parse(); err != nil {
		return "", err
	}
	var out strings.Builder
	for _, tables := range []bool{false, true} {
		for _, in := range sections {
			if tables != (in.table != "") {
				continue
			} else if tables {
				fmt.Fprintf(&out, "[%s]\n\n", in.table)
			}
			for _, one := range in.settings {
				v, prefix := s.given[one.name], ""
				if v == nil {
					v, prefix = &value{texts: strings.Fields(one.initial)}, "# "
				}
				fmt.Fprintf(&out, "## %s\n%s%s = %s\n\n", one.meaning, prefix, in.keyOf(&one), one.literal(v))
			}
		}
	}
	return strings.TrimSuffix(out.String(), "\n"), nil
}

func (one *setting) literal(v *value) string {
	var items []string
	for _, text := range v.texts {
		if one.path && text != "" && text != "-" { // the new file may be anywhere
			if whole, err := filepath.Abs(v.resolve(text)); err == nil {
				text = whole
			}
		}
		n, err := strconv.ParseFloat(text, 64)
		plain := err == nil && n > -1e15 && n < 1e15 && strconv.FormatFloat(n, 'f', -1, 64) == text
		if !plain && text != "true" && text != "false" {
			text = string(escape.JSON(nil, []byte(text)))
		}
		items = append(items, text)
	}
	switch {
	case one.list:
		return "[" + strings.Join(items, ", ") + "]"
	case len(items) > 0:
		return items[0]
	}
	return `""`
}
