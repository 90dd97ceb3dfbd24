package hopcheck

import (
	"math/rand/v2"
	"testing"
)

func TestNoneOfTheLatestForgottenIsMissed(t *testing.T) {
	var f forgotten
	random, ids := rand.New(rand.NewPCG(1, 2)), make([]digest, 3*maxForgotten+1)
	for i := range ids {
		if ids[i] = digest(random.Uint64()); f.has(ids[i]) {
			t.Fatalf("bundle %d counts as forgotten before it has come", i)
		}
		f.add(ids[i])
	}
	for i, id := range ids[len(ids)-maxForgotten:] {
		if !f.has(id) {
			t.Fatalf("of the latest, number %d is missed", i)
		}
	}
}
