package syntax

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/hclsyntax"
	"github.com/zclconf/go-cty/cty"
)

// parseHCL is Parse by way of HashiCorp's library, which defines the language.
func parseHCL(source []byte) ([]Node, *Fault) {
	if fault := checkDepth(source); fault != nil {
		return nil, fault
	}
	file, diagnostics := hclsyntax.ParseConfig(source, "", hcl.InitialPos)
	var c converter
	for _, d := range diagnostics {
		c.fail(*cmp.Or(d.Subject, &hcl.Range{}), d.Summary, d.Detail)
	}
	var nodes []Node
	if body, ok := file.Body.(*hclsyntax.Body); ok {
		nodes = c.body(body)
	}
	return nodes, c.fault
}

func checkDepth(source []byte) *Fault {
	tokens, _ := hclsyntax.LexConfig(source, "", hcl.InitialPos)
	depth := 0
	var closers []hclsyntax.TokenType
	for _, token := range tokens {
		switch token.Type {
		case hclsyntax.TokenOBrace:
			closers = append(closers, hclsyntax.TokenCBrace)
		case hclsyntax.TokenOBrack:
			closers = append(closers, hclsyntax.TokenCBrack)
		case hclsyntax.TokenOParen, hclsyntax.TokenTemplateInterp, hclsyntax.TokenTemplateControl,
			hclsyntax.TokenBang, hclsyntax.TokenMinus, hclsyntax.TokenQuestion, hclsyntax.TokenStar:
			// These recurse too. None is valid here, so none is counted down.
			depth++
		default:
			if last := len(closers) - 1; last >= 0 && token.Type == closers[last] {
				closers = closers[:last]
			}
		}
		if depth+len(closers) > MaxDepth {
			return &Fault{lineOf(token.Range),
				fmt.Sprintf("blocks, brackets or operators nest more than %d deep", MaxDepth),
				"look for a bracket or quote that is not closed"}
		}
	}
	return nil
}

func lineOf(where hcl.Range) int32 { return int32(where.Start.Line) }

// converter keeps only the first fault: later ones mostly follow from it.
type converter struct{ fault *Fault }

func (c *converter) fail(where hcl.Range, message, suggestion string) {
	if c.fault == nil {
		c.fault = &Fault{lineOf(where), message, strings.Join(strings.Fields(suggestion), " ")}
	}
}

func (c *converter) body(body *hclsyntax.Body) []Node {
	if body == nil {
		return nil
	}
	var items []hclsyntax.Node
	for _, attribute := range body.Attributes {
		items = append(items, attribute)
	}
	for _, block := range body.Blocks {
		items = append(items, block)
	}
	slices.SortFunc(items, func(a, b hclsyntax.Node) int { return a.Range().Start.Byte - b.Range().Start.Byte })
	var nodes []Node
	for _, item := range items {
		switch item := item.(type) {
		case *hclsyntax.Attribute:
			node := c.value(item.Expr)
			node.Name, node.Line = item.Name, lineOf(item.NameRange)
			nodes = append(nodes, node)
		case *hclsyntax.Block:
			node := Node{Kind: Block, Name: item.Type, Line: lineOf(item.TypeRange), Children: c.body(item.Body)}
			for _, label := range item.Labels {
				node.addLabel(label)
			}
			nodes = append(nodes, node)
		}
	}
	return nodes
}

func (c *converter) value(expression hclsyntax.Expression) Node {
	if expression == nil {
		return Node{}
	}
	node := Node{Line: lineOf(expression.Range())}
	suggestion := `write "text" in double quotes, a whole number, true, false or a [list]`
	switch e := expression.(type) {
	case *hclsyntax.TupleConsExpr:
		node.Kind = List
		for _, element := range e.Exprs {
			node.Children = append(node.Children, c.value(element))
		}
	case *hclsyntax.TemplateExpr:
		node.Kind, node.Text = template(e)
		suggestion = "write $${ and %%{ for a literal ${ and %{"
	case *hclsyntax.LiteralValueExpr:
		node.Kind, node.Text = literal(e.Val)
	case *hclsyntax.ScopeTraversalExpr:
		suggestion = "put text in double quotes, as in " + strconv.Quote(e.Traversal.RootName())
	case *hclsyntax.ObjectConsExpr:
		suggestion = `a block is written without "=" before its "{"`
	}
	if node.Kind == Invalid {
		c.fail(expression.Range(), "this value is not a literal; variables, "+
			"functions and operators are not supported", suggestion)
	}
	return node
}

func template(e *hclsyntax.TemplateExpr) (Kind, string) {
	for _, part := range e.Parts {
		if text, ok := part.(*hclsyntax.LiteralValueExpr); !ok || text.Val.Type() != cty.String {
			return Invalid, ""
		}
	}
	value, _ := e.Value(nil)
	return literal(value)
}

func literal(value cty.Value) (Kind, string) {
	switch {
	case !value.IsKnown() || value.IsNull():
	case value.Type() == cty.String:
		return String, value.AsString()
	case value.Type() == cty.Bool:
		return Bool, strconv.FormatBool(value.True())
	case value.Type() == cty.Number:
		if whole, accuracy := value.AsBigFloat().Int64(); accuracy == 0 {
			return Number, strconv.FormatInt(whole, 10)
		}
	}
	return Invalid, ""
}
