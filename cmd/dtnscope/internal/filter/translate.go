package filter

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/expr-lang/expr/ast"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/keys"
)

var (
	logical     = []string{"&&", "and", "||", "or"}
	comparisons = []string{"==", "!=", "<", "<=", ">", ">=", "in", "contains", "startsWith", "endsWith", "matches"}
	// quantifiers take a list and a condition on its elements.
	quantifiers = []string{"any", "all", "none", "one", "count", "filter"}
)

// A translator rewrites a parsed expression so that keys behave as they do in a
// packet filter: one on its own tests for presence, a comparison with one that the
// record lacks is false, and a comparison with a list holds if it does for any value.
type translator struct {
	filter *Filter
	owner  *keys.Key  // the list of objects that a predicate is running over
	guards []ast.Node // tests for the keys in the comparison at hand
	err    error
}

func (t *translator) fail(err error) ast.Node {
	t.err = cmp.Or(t.err, err)
	return &ast.BoolNode{}
}

// A reference is a key in an expression.
type reference struct {
	*keys.Key
	member bool // it is ".name" in a predicate, and so of one object
}

func (r reference) isList() bool { return r.List || r.Owner() != nil && !r.member }

// reference returns the key that a node names, if it is a name.
func (t *translator) reference(node ast.Node) (ref reference, ok bool) {
	path := ""
	for {
		switch n := node.(type) {
		case *ast.ChainNode:
			node = n.Node
			continue
		case *ast.MemberNode:
			name, named := n.Property.(*ast.StringNode)
			if !named {
				return ref, false
			}
			node, path = n.Node, "."+name.Value+path
			continue
		case *ast.IdentifierNode:
			path = n.Value + path
		case *ast.PointerNode:
			if t.owner == nil || path == "" {
				return ref, false
			}
			path, ref.member = t.owner.Path+path, true
		default:
			return ref, false
		}
		var err error
		if ref.Key, err = keys.Find(path); err != nil {
			t.fail(err)
		}
		return ref, err == nil
	}
}

func (t *translator) call(function string, ref reference) ast.Node {
	t.filter.keys = append(t.filter.keys, ref.Key)
	var item ast.Node = &ast.IntegerNode{Value: allItems}
	if ref.member {
		item = &ast.PointerNode{}
	}
	return &ast.CallNode{
		Callee:    &ast.IdentifierNode{Value: function},
		Arguments: []ast.Node{&ast.IntegerNode{Value: len(t.filter.keys) - 1}, item},
	}
}

func binary(operator string, left, right ast.Node) ast.Node {
	return &ast.BinaryNode{Operator: operator, Left: left, Right: right}
}

func quantify(name string, list, condition ast.Node) ast.Node {
	return &ast.BuiltinNode{Name: name, Arguments: []ast.Node{list, &ast.PredicateNode{Node: condition}}}
}

// condition translates a node that must be true or false.
func (t *translator) condition(node ast.Node) ast.Node {
	if ref, ok := t.reference(node); ok {
		if ref.Kind != keys.Bool {
			return t.call(hasFunction, ref)
		}
		return binary("in", &ast.BoolNode{Value: true}, t.call(listFunction(keys.Bool), ref))
	}
	switch n := node.(type) {
	case *ast.UnaryNode:
		if n.Operator == "!" || n.Operator == "not" {
			return &ast.UnaryNode{Operator: n.Operator, Node: t.condition(n.Node)}
		}
	case *ast.BinaryNode:
		if slices.Contains(logical, n.Operator) {
			return binary(n.Operator, t.condition(n.Left), t.condition(n.Right))
		}
	}

	outer := t.guards
	t.guards = nil
	if n, ok := node.(*ast.BinaryNode); ok && slices.Contains(comparisons, n.Operator) {
		node = t.comparison(n)
	} else {
		node = t.operand(node)
	}
	for _, guard := range t.guards {
		node = binary("&&", guard, node)
	}
	t.guards = outer
	return node
}

func (t *translator) comparison(n *ast.BinaryNode) ast.Node {
	left, isLeft := t.reference(n.Left)
	right, isRight := t.reference(n.Right)
	if _, isNil := n.Right.(*ast.NilNode); isNil && isLeft {
		return binary(n.Operator, t.call(hasFunction, left), &ast.BoolNode{})
	}
	if isLeft && left.Check != nil && (n.Operator == "==" || n.Operator == "!=" || n.Operator == "in") {
		t.checkValues(left.Key, n.Right)
	}

	a, b := t.value(n.Left), t.value(n.Right)
	name, operator := "any", n.Operator
	if operator == "!=" {
		name = "all"
	}
	switch {
	case isLeft && left.isList():
		return quantify(name, a, binary(operator, &ast.PointerNode{}, b))
	case isRight && right.isList() && operator != "in":
		return quantify(name, b, binary(operator, a, &ast.PointerNode{}))
	}
	return binary(operator, a, b)
}

// checkValues catches a value that the key never has, which would match nothing.
func (t *translator) checkValues(k *keys.Key, node ast.Node) {
	switch n := node.(type) {
	case *ast.StringNode:
		if err := k.Check(n.Value); err != nil {
			t.fail(err)
		}
	case *ast.ArrayNode:
		for _, element := range n.Nodes {
			t.checkValues(k, element)
		}
	}
}

// value translates any node.
func (t *translator) value(node ast.Node) ast.Node {
	switch n := node.(type) {
	case *ast.UnaryNode:
		if n.Operator == "!" || n.Operator == "not" {
			return t.condition(n)
		}
	case *ast.BinaryNode:
		if slices.Contains(logical, n.Operator) || slices.Contains(comparisons, n.Operator) {
			return t.condition(n)
		}
	}
	return t.operand(node)
}

// operand translates a node that is neither a comparison nor logic.
func (t *translator) operand(node ast.Node) ast.Node {
	if ref, ok := t.reference(node); ok {
		return t.read(ref)
	}
	switch n := node.(type) {
	case *ast.IntegerNode, *ast.FloatNode, *ast.StringNode, *ast.BoolNode:
	case *ast.PointerNode:
		if t.owner != nil {
			return t.fail(fmt.Errorf("name a member of %s, such as .%s", t.owner.Path, t.owner.Children[0].Name))
		}
	case *ast.UnaryNode:
		n.Node = t.value(n.Node)
	case *ast.BinaryNode:
		n.Left, n.Right = t.value(n.Left), t.value(n.Right)
	case *ast.ArrayNode:
		for i := range n.Nodes {
			n.Nodes[i] = t.value(n.Nodes[i])
		}
	case *ast.BuiltinNode:
		t.builtin(n)
	case *ast.CallNode:
		return t.fail(fmt.Errorf("there is no function %s", n.Callee))
	default:
		return t.fail(errors.New("a filter cannot hold " + node.String()))
	}
	return node
}

func (t *translator) read(ref reference) ast.Node {
	t.guards = append(t.guards, t.call(hasFunction, ref))
	switch {
	case ref.Kind == keys.Object:
		return t.fail(fmt.Errorf("%s is a group of fields, not a value; name one such as %s, or put text in quotes", ref.Path, ref.Children[0].Path))
	case ref.isList():
		return t.call(listFunction(ref.Kind), ref)
	}
	return t.call(valueFunctions[ref.Kind], ref)
}

func (t *translator) builtin(n *ast.BuiltinNode) {
	var over *keys.Key
	for i, argument := range n.Arguments {
		predicate, isPredicate := argument.(*ast.PredicateNode)
		switch ref, ok := t.reference(argument); {
		case ok && ref.List && ref.Kind == keys.Object:
			over, n.Arguments[i] = ref.Key, t.call(itemsFunction, ref)
			t.guards = append(t.guards, t.call(hasFunction, ref))
		case !isPredicate:
			n.Arguments[i] = t.value(argument)
		case !slices.Contains(quantifiers, n.Name):
			t.fail(errors.New("a filter cannot hold the function " + n.Name))
		default:
			outer := t.owner
			t.owner = over
			predicate.Node = t.condition(predicate.Node)
			t.owner = outer
		}
	}
}
