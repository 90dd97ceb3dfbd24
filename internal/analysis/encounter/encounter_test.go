package encounter

import "testing"

func TestNode(t *testing.T) {
	for eid, want := range map[string]string{
		"dtn://a": "dtn://a", "dtn://a/": "dtn://a", "dtn://a.dtn/app/x": "dtn://a.dtn", "ipn:7.2": "ipn:7", "ipn:1.7.2": "ipn:1.7",
		"dtn:none": "dtn:none", "dtn:///x": "dtn:///x", "ipn:7": "ipn:7", "": "",
	} {
		if got := Node(eid); got != want {
			t.Errorf("the node of %q is %q, not %q", eid, got, want)
		}
	}
}
