package rules

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/dtnscope/dtnscope/internal/testenv"
)

var protocols = map[string]string{
	"RFC 7242": "tcpcl3", "RFC 9174": "tcpcl4", "draft-irtf-dtnrg-bundle-spec-04": "bp4", "RFC 5050": "bp6",
	"RFC 9171": "bp7", "RFC 6693": "prophet", "RFC 3684": "tbrpf",
}

func TestEntriesAreWellFormed(t *testing.T) {
	id, sentence := regexp.MustCompile(`^[a-z0-9]+(-[a-z0-9]+)+$`), regexp.MustCompile(`^[^a-z\s][^|\n]*\.$`)
	for r := range All() {
		if !id.MatchString(string(r.ID)) || len(r.ID) > 48 || r.Protocol() != protocols[r.Spec] || Find(r.ID) != r {
			t.Errorf("%s: the ID is malformed, too long, of another protocol or used twice", r.ID)
		}
		if !sentence.MatchString(r.Summary) || !sentence.MatchString(r.Reason) {
			t.Errorf("%s: the summary or the reason is no sentence", r.ID)
		}
	}
}

func TestSectionsSortByNumber(t *testing.T) {
	if want := []string{"4", "4.2", "4.2.1", "4.10", "10.1", "A.1"}; !slices.IsSortedFunc(want, compareSections) {
		t.Errorf("%v does not count as sorted", want)
	}
}

var (
	heading    = regexp.MustCompile(`^(?:Appendix )?((?:[0-9]+|[A-Z])(?:\.[0-9]+)*)\.? +[A-Z"(]`)
	word       = regexp.MustCompile(`[a-z0-9]+`)
	keywords   = regexp.MustCompile(`[^"]\b(MUST|SHALL|REQUIRED|SHOULD|RECOMMENDED)\b[^"]`)
	lowerWords = regexp.MustCompile(`[^"]\b(must|shall|should|MUST|SHALL|SHOULD)\b`)
)

// sectionsOf returns the text of a specification by section, or skips the test.
func sectionsOf(t *testing.T, spec string) map[string]string {
	t.Helper()
	name := strings.ToLower(strings.ReplaceAll(spec, " ", "")) + ".txt"
	text, err := os.ReadFile(filepath.Join(testenv.Root(t), "..", "shared", "specs", name))
	if err != nil {
		testenv.Skip(t, "../shared/specs/"+name+" is not there")
	}
	// Our copy of the version 4 draft has lost the numbers of three headings.
	numbered := strings.NewReplacer("\n    Bundle Fragmentation\n", "\n4.8 Bundle Fragmentation\n",
		"\n       Custody acceptance\n", "\n4.10.1 Custody acceptance\n", "\n       Custody release\n", "\n4.10.2 Custody release\n").Replace(string(text))
	sections, current := map[string]string{}, ""
	for line := range strings.Lines(numbered) {
		if m := heading.FindStringSubmatch(line); m != nil && !strings.Contains(line, "[Page") && !strings.Contains(line, "....") {
			current = m[1]
		} else if strings.HasPrefix(line, "Author") || strings.HasPrefix(line, "Full Copyright") {
			current = ""
		}
		sections[current] += line
	}
	delete(sections, "")
	return sections
}

func TestCatalogueCoversTheSpecifications(t *testing.T) {
	for spec, protocol := range protocols {
		t.Run(protocol, func(t *testing.T) {
			sections, cited := sectionsOf(t, spec), map[string]bool{}
			for r := range All() {
				for _, section := range append([]string{r.Section}, r.Also...) {
					if cited[section] = cited[section] || r.Spec == spec; r.Spec == spec && sections[section] == "" {
						t.Errorf("%s cites §%s, which does not exist", r.ID, section)
					}
				}
			}
			normative := keywords
			if protocol == "bp4" || protocol == "bp6" { // these do not use capitals
				normative = lowerWords
			}
			for section, text := range sections {
				if normative.MatchString(text) && !cited[section] {
					t.Errorf("§%s has requirements, and no entry", section)
				}
			}
		})
	}
}

func TestCatalogueIsInOurOwnWords(t *testing.T) {
	const run = 9
	runs := func(text string) (all []string) {
		for words := word.FindAllString(strings.ToLower(text), -1); len(words) >= run; words = words[1:] {
			all = append(all, strings.Join(words[:run], " "))
		}
		return all
	}
	for spec, protocol := range protocols {
		t.Run(protocol, func(t *testing.T) {
			theirs := map[string]bool{}
			for _, text := range sectionsOf(t, spec) {
				for _, words := range runs(text) {
					theirs[words] = true
				}
			}
			for r := range All() {
				ours := append(runs(r.Summary), runs(r.Reason)...)
				if i := slices.IndexFunc(ours, func(words string) bool { return theirs[words] }); i >= 0 {
					t.Errorf("%s repeats %q", r.ID, ours[i])
				}
			}
		})
	}
}
