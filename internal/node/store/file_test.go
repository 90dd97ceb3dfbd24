package store

import (
	"bytes"
	"compress/gzip"
	"encoding/hex"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.etcd.io/bbolt"
)

// format1 returns a store that the first release wrote. It is never to be made again.
func format1(t *testing.T) []byte {
	t.Helper()
	packed, err := os.ReadFile("testdata/format1.db.gz")
	must(t, err)
	r, err := gzip.NewReader(bytes.NewReader(packed))
	must(t, err)
	file, err := io.ReadAll(r)
	must(t, err)
	return file
}

const format1Mark = 1<<40 + 5

var format1Items = []item{
	{1, State{Purpose: Forward, Custody: true, Priority: 2, Received: time.Unix(1797839121, 123456789), From: "dtn://a"}, "first"},
	{3, State{Purpose: Deliver, Local: true, Received: time.Unix(-1, 0)}, string(pattern(3, 20000))},
	{4, State{Purpose: Forward, Member: true, Priority: 1, From: "ipn:1.0"}, ""},
	{1 << 33, State{Purpose: Deliver, Custody: true, Local: true}, string(pattern(9, 984))},
}

func TestFormat1OpensWhole(t *testing.T) {
	b := open(t, dirWith(t, format1(t)), 0)
	if diff := cmp.Diff(format1Items, items(t, b)); diff != "" || b.Mark() != format1Mark {
		t.Errorf("the mark is %d\n%s", b.Mark(), diff)
	}
	must(t, b.Put(1<<34, State{}, nil))
}

func TestRecordIsAsDocumented(t *testing.T) {
	want := item{1, State{Purpose: Forward, Custody: true, Priority: 2, Received: time.Unix(256, 3), From: "a"}, "hi"}
	fields, _ := hex.DecodeString("010101" + "020101" + "030102" + "040c000000000000010000000003" + "050161" + "06026869")
	if got := encodeRecord(1, want.State, []byte(want.Data)); !bytes.Equal(got[:len(got)-4], fields) {
		t.Errorf("the record is %x", got)
	}

	later := appendField(slices.Clone(fields), 300, 1, 2, 3)
	later[5] |= 0x80
	state, data, err := decodeRecord(1, seal(Key(1).bytes(), later))
	if diff := cmp.Diff(want, item{1, state, string(data)}); err != nil || diff != "" {
		t.Errorf("with an unknown field and flag: %v\n%s", err, diff)
	}
	for n := range fields {
		if _, _, err := decodeRecord(1, seal(Key(1).bytes(), fields[:n:n])); err == nil {
			t.Errorf("the first %d bytes pass for a record", n)
		}
	}
}

// edited returns a file after bbolt, with its own defaults, has changed it.
func edited(t *testing.T, file []byte, edit func(*bbolt.Tx) error) []byte {
	t.Helper()
	dir := dirWith(t, file)
	db, err := bbolt.Open(filepath.Join(dir, fileName), 0o600, nil)
	must(t, err)
	must(t, errors.Join(db.Update(edit), db.Close()))
	return fileOf(t, dir)
}

func TestUnfitFilesAreLeftUntouched(t *testing.T) {
	good := format1(t)
	without := func(key Key, piece uint32) []byte {
		return edited(t, good, func(tx *bbolt.Tx) error { return contentsOf(tx).bundles.Delete(pieceKey(key, piece)) })
	}
	for name, c := range map[string]struct {
		file []byte
		want error
	}{
		"text":          {bytes.Repeat([]byte("some text\n"), 2000), ErrForeign},
		"short text":    {[]byte("text"), ErrForeign},
		"other program": {edited(t, nil, func(tx *bbolt.Tx) error { _, err := tx.CreateBucket([]byte("keys")); return err }), ErrForeign},
		"newer":         {edited(t, good, func(tx *bbolt.Tx) error { return contentsOf(tx).setNumber(formatKey, format+1) }), ErrNewer},
		"empty":         {nil, ErrDamaged},
		"one page":      {good[:pageSize], ErrDamaged},
		"cut":           {good[:5*pageSize], ErrDamaged},
		"first page":    {append(make([]byte, pageSize), good[pageSize:]...), ErrDamaged},
		"payload":       {bytes.ReplaceAll(good, []byte("first"), []byte("worst")), ErrDamaged},
		"lost bundle":   {without(1, 0), ErrDamaged},
		"lost piece":    {without(3, 0), ErrDamaged},
	} {
		dir := dirWith(t, c.file)
		if _, err := OpenBolt(dir, 0); !errors.Is(err, c.want) {
			t.Errorf("%s: %v", name, err)
		}
		if entries, _ := os.ReadDir(dir); len(entries) != 1 || !bytes.Equal(fileOf(t, dir), c.file) {
			t.Errorf("%s: the directory has changed", name)
		}
	}
}

func TestStoreThatAnotherToolHasWrittenOpens(t *testing.T) {
	b := open(t, dirWith(t, edited(t, format1(t), func(*bbolt.Tx) error { return nil })), 0)
	if diff := cmp.Diff(format1Items, items(t, b)); diff != "" {
		t.Error(diff)
	}
}

func TestAnyDamageIsNoticedOrHarmless(t *testing.T) {
	good, random, dir := format1(t), rand.New(rand.NewPCG(3, 4)), t.TempDir()
	good = good[:(len(bytes.TrimRight(good, "\x00"))/pageSize+1)*pageSize]
	noticed := 0
	for range 600 {
		// The structure is at the start of each page.
		file, at := slices.Clone(good), random.IntN(len(good)/pageSize)*pageSize+random.IntN(16<<random.IntN(6))
		file[at] ^= 1 << random.IntN(8)
		must(t, os.WriteFile(filepath.Join(dir, fileName), file, 0o600))
		b, err := OpenBolt(dir, 0)
		if errors.Is(err, ErrDamaged) || errors.Is(err, ErrForeign) {
			noticed++
			continue
		}
		must(t, err)
		if !cmp.Equal(format1Items, items(t, b)) || b.Mark() != format1Mark {
			t.Fatalf("damage at byte %d has changed the contents", at)
		}
		must(t, b.Close())
	}
	if noticed < 50 {
		t.Errorf("only %d changes mattered", noticed)
	}
}

func TestOneProcessAtATime(t *testing.T) {
	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, draftPrefix+"1"), []byte("of a process that was killed"), 0o600))
	first := open(t, dir, 0)
	before := fileOf(t, dir)
	if _, err := OpenBolt(dir, 0); !errors.Is(err, ErrInUse) || !bytes.Equal(before, fileOf(t, dir)) {
		t.Errorf("a second opening gives %v", err)
	}
	must(t, first.Close())
	open(t, dir, 0)
	if entries, _ := os.ReadDir(dir); len(entries) != 1 {
		t.Errorf("the directory holds %v", entries)
	}
}
