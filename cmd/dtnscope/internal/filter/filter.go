// Package filter selects records by an expression over their keys.
package filter

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/expr-lang/expr"
	"github.com/expr-lang/expr/ast"
	"github.com/expr-lang/expr/file"
	"github.com/expr-lang/expr/parser"
	"github.com/expr-lang/expr/vm"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/keys"
	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/rules"
)

// A Filter is a compiled expression.
type Filter struct {
	program *vm.Program
	machine vm.VM
	reader  keys.Reader
	keys    []*keys.Key // the program names them by index
}

// Compile checks an expression, with the names and the types of its keys.
func Compile(expression string) (*Filter, error) {
	tree, err := parser.Parse(expression)
	if err != nil {
		return nil, explain(err, true)
	}
	f := &Filter{}
	t := translator{filter: f}
	root := t.condition(tree.Node)
	if t.err != nil {
		return nil, t.err
	}
	// expr compiles only from text, so a placeholder is swapped for the tree.
	options := append(f.functions(), expr.Env(struct{}{}), expr.AsBool(), expr.Patch(&substitute{root}))
	if f.program, err = expr.Compile("nil", options...); err != nil {
		return nil, explain(err, false)
	}
	return f, nil
}

type substitute struct{ root ast.Node }

func (s *substitute) Visit(node *ast.Node) { *node = s.root }

// explain makes one line of an error from expr, which quotes the source below it.
func explain(err error, inSource bool) error {
	located, ok := errors.AsType[*file.Error](err)
	switch {
	case !ok:
		return err
	case inSource:
		return fmt.Errorf(`%s at character %d; a filter looks like: bundle.version == 7 && bundle.source == "ipn:1.1"`,
			located.Message, located.Column+1)
	case strings.Contains(located.Message, "&& (mismatched types bool and"): // from the tests that guard a value
		return errors.New("a value stands where a condition belongs; compare it with something")
	}
	return errors.New(located.Message)
}

// Match evaluates the filter. It fails where the expression does, as on a
// division by zero.
func (f *Filter) Match(r *dissect.Record, findings []*rules.Finding) (bool, error) {
	f.reader.Reset(r, findings)
	result, err := f.machine.Run(f.program, struct{}{})
	if err != nil {
		return false, explain(err, false)
	}
	return result == true, nil
}

// NeedsCheck reports whether the filter asks about findings.
func (f *Filter) NeedsCheck() bool { return slices.ContainsFunc(f.keys, (*keys.Key).NeedsCheck) }

// The functions through which a program reads a record. Each takes the index of a
// key, and that of an object in the key's list or else allItems.
const (
	hasFunction   = "has"
	itemsFunction = "items"
	allItems      = -1
)

var valueFunctions = [...]string{keys.Number: "number", keys.Real: "real", keys.Bool: "flag", keys.Text: "text"}

func listFunction(kind keys.Kind) string { return valueFunctions[kind] + "s" }

func (f *Filter) functions() []expr.Option {
	options := []expr.Option{function[bool, bool](f, hasFunction, f.has), function[[]int, int](f, itemsFunction, f.items)}
	// The language has signed integers, so the few values beyond them are clamped.
	options = append(options, readers(f, keys.Number, func(v keys.Value) int { return int(min(v.Number, math.MaxInt)) })...)
	options = append(options, readers(f, keys.Real, func(v keys.Value) float64 { return v.Real })...)
	options = append(options, readers(f, keys.Bool, func(v keys.Value) bool { return v.Bool })...)
	return append(options, readers(f, keys.Text, func(v keys.Value) string { return string(v.Text) })...)
}

type scalar interface{ int | float64 | bool | string }

// function adapts a typed reader to the untyped calls of expr.
func function[T scalar | []E, E scalar](f *Filter, name string, read func(*keys.Key, int) T) expr.Option {
	return expr.Function(name, func(args ...any) (any, error) {
		return read(f.keys[args[0].(int)], args[1].(int)), nil
	}, new(func(int, int) T))
}

// readers returns the functions for one value of a kind, and for a list of them.
func readers[T scalar](f *Filter, kind keys.Kind, convert func(keys.Value) T) []expr.Option {
	one := function[T, T](f, valueFunctions[kind], func(k *keys.Key, item int) (value T) {
		if values := f.values(k, item); len(values) > 0 {
			value = convert(values[0])
		}
		return value
	})
	all := function[[]T, T](f, listFunction(kind), func(k *keys.Key, item int) []T {
		values := f.values(k, item)
		list := make([]T, len(values))
		for i, v := range values {
			list[i] = convert(v)
		}
		return list
	})
	return []expr.Option{one, all}
}

func (f *Filter) values(k *keys.Key, item int) []keys.Value {
	switch {
	case item == allItems:
		return f.reader.Collect(k)
	case f.reader.Has(k, item):
		return f.reader.Get(k, item)
	}
	return nil
}

func (f *Filter) has(k *keys.Key, item int) bool {
	switch {
	case item != allItems:
		return f.reader.Has(k, item)
	case k.Owner() != nil:
		return len(f.reader.Collect(k)) > 0
	}
	return f.reader.Reaches(k)
}

// items returns the indexes that stand for the objects of a list.
func (f *Filter) items(k *keys.Key, _ int) []int {
	var indexes []int
	if f.reader.Reaches(k) {
		for i := range f.reader.Count(k) {
			indexes = append(indexes, i)
		}
	}
	return indexes
}
