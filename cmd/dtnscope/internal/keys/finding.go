package keys

import "github.com/dtnscope/dtnscope/dissect/rules"

const findingsName = "findings"

func findingKeys() *Key {
	member := func(name, doc string, get func(*rules.Finding) string) *Key {
		return label(name, doc, func(r *Reader) string { return get(r.Findings[r.item]) })
	}
	count := func(r *Reader) int { return len(r.Findings) }
	return objects(findingsName, "The rules that the sender broke with this message", count,
		member("rule", "The ID in the catalogue", func(f *rules.Finding) string { return string(f.Rule.ID) }),
		member("spec", "The specification, such as RFC 7242", func(f *rules.Finding) string { return f.Rule.Spec }),
		member("section", "Its section", func(f *rules.Finding) string { return f.Rule.Section }),
		member("level", "must or should", func(f *rules.Finding) string { return f.Rule.Level.String() }).oneOf("must", "should"),
		member("message", "What was seen, and what was expected", (*rules.Finding).Message),
	).when(func(r *Reader) bool { return count(r) > 0 })
}

// NeedsCheck reports whether the key has values only if the traffic is checked.
func (k *Key) NeedsCheck() bool {
	return k.Path == findingsName || k.Parent != nil && k.Parent.NeedsCheck()
}
