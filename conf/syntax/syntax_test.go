package syntax

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"telnetsd/conf/text"
)

const usual = `# A comment
tls {
  certificate = "server.crt" // another
}

profile "shell" {}
state_dir = "/run/x"
rule "José" {
	subject = [
    "CN=Doe\\, \"J\",O=100%", # first
    "b$",
  ]
  accounts=["a" , "b"]
  from = []
  deny = false
  rows = 24
}`

const unusual = `/* A
comment */ rule josé /**/ { deny = true }
limits {
  failures = 1.0e+1
  a-b = [[], /* c */ 007,
    <<-END
      x $${y} \n

       é
    END
  ]
  inner "a" b {
    c = "\u00e9\U0001F600\t%%{ $$ 100%"
  }
}
`

func TestUsualFile(t *testing.T) {
	nodes, fault := Parse(usual)
	if fault != nil || len(nodes) != 4 {
		t.Fatalf("got %v, %v", nodes, fault)
	}
	want := Node{Kind: String, Text: `CN=Doe\, "J",O=100%`, Line: 10}
	if got := nodes[3].Children[0].Children[0]; !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func FuzzAgreesWithHCL(f *testing.F) {
	for _, seed := range []string{
		usual, unusual, `a = "$$${x}"`, `a = "$%{x}"`, `a = "\ud800"`, `a = "\x41"`, "a = 1.", "a = 1e99", "", "a = 1\na = 2\n", "b {\na = 1\na = 2\n}\n", "a = 1 b = 2", "b { a = 1 }", "b {\na = 1 }", "b {} c {}", "}",
		`a = "${x}"`, `a = "$${x}"`, `a = "%{if}"`, `a = "$$"`, `a = "%%\\"`, `a = "\u00e9\n"`, "a = \"e\u0301\"", "a = \"\u0301\"", "a = \"\u0600\"\n",
		"a = 007", "a = 1e3", "a = 1.5", "a = 1_0", "a = truest", "a = null", "a = [1 2]", "a = [,]", "a = [[1]]", "a = [for]",
		"for = 1", "true {}", "1a = 1", "a-b = 1", "a =\n1", "a == 1", "/* c */ a = 1", "a = <<E\nx\nE\n", `b "1" "2" {}`, "b c {}", "b {#",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, input string) {
		if source, err := text.Decode([]byte(input)); err == nil {
			compare(t, string(source))
		}
	})
}

// compare expects the library's nodes, or a fault where it finds one.
func compare(t *testing.T, source string) {
	want, wantFault := parseHCL([]byte(source))
	var used Parser
	used.Parse(usual)
	got, fault := used.Parse(source)
	if (fault == nil) != (wantFault == nil) || fault == nil && len(got)+len(want) > 0 && !reflect.DeepEqual(got, want) {
		t.Errorf("%q:\nown %+v, %+v\nHCL %+v, %+v", source, got, fault, want, wantFault)
	}
}

func TestEveryOneCharacterEditAgreesWithHCL(t *testing.T) {
	for _, source := range []string{usual, unusual} {
		for i, r := range source {
			compare(t, source[:i])
			compare(t, source[:i]+source[i+len(string(r)):])
			for _, extra := range "\n \"\\{}[],=$%#/*-.1e" {
				compare(t, source[:i]+string(extra)+source[i:])
			}
		}
	}
}

func TestCommonMistakesHaveTheLibrarysMessageAndLine(t *testing.T) {
	for _, mistake := range []string{
		`a = "x`, `a = x`, `a = 'x'`, `a = “x”`, `a = 1;`, `a = 1,`, `a = 5m`, `a = 1 b = 2`, `a =`, `a`, `a: 1`, `"a" = 1`,
		`a "x"`, `a = "C:\dir"`, `a = "${x}"`, `a = ["x" "y"]`, `a = ["x"`, `a = ["x",,]`, `a = {}`, `a = -1`, `a = /etc/x`,
		"a = 1\na = 2", "b {", "b {} c", "b { a = 1, c = 2 }", "b { c {} }", "}\n}", "b \"x\"\n{",
	} {
		source := "rule \"r\" {\n  first = 1\n" + mistake + "\n}\n"
		_, want := parseHCL([]byte(source))
		if _, got := Parse(source); got == nil || got.Line != want.Line || got.Message != want.Message {
			t.Errorf("%s: got %+v, want %+v", mistake, got, want)
		}
	}
}

func TestBlocksAfterAMistakeAreMadeOut(t *testing.T) {
	for _, mistake := range []string{
		"rule \"r\" {\n a = x\n}", "rule \"r {\n a = 1\n}", "rule \"r\" {\n a = [\n\"x\"\n\"y\",\n]\n}", "}", "x = {\n}",
		"rule \"r\" {\n a = [\"x\"\n}", "rule \"r\" { a = 1, b = 2 }", "rule \"r\" {\n a = \"x\n}",
	} {
		nodes, fault := Parse(mistake + "\naudit {\n file = \"log\"\n}\n")
		if fault == nil || len(nodes) == 0 || nodes[len(nodes)-1].Name != "audit" || len(nodes[len(nodes)-1].Children) != 1 {
			t.Errorf("%q: got %+v, %+v", mistake, nodes, fault)
		}
	}
}

func TestRestOfHCLIsUnderstood(t *testing.T) {
	nodes, fault := Parse("/* c */ rule alice { banner = <<-END\n  x\n  END\n }\nb = \"\\u00e9$${x}\"\n")
	if fault == nil {
		t.Errorf("a heredoc cannot end a one-line block, but got %+v", nodes)
	}
	nodes, fault = Parse("/* c */ rule alice { deny = true }\na = <<-END\n  x\n  END\nb = \"e\\u0301$${x}\"\n")
	if fault != nil || nodes[0].Text != "alice" || nodes[0].Children[0].Text != "true" || nodes[1].Text != "x\n" || nodes[2].Text != "é${x}" {
		t.Errorf("got %+v, %+v", nodes, fault)
	}
}

func TestNothingIsEvaluated(t *testing.T) {
	for _, value := range []string{`1 + 1`, `"${"a"}"`, `"a${1}"`, `file("x")`, `[for x in [1] : x]`, `true ? 1 : 2`, `null`, `1.5`, `{}`, `name`} {
		if _, fault := Parse("\na = " + value); fault == nil || fault.Line != 2 || !strings.Contains(fault.Message, "not a literal") {
			t.Errorf("%s: got %+v", value, fault)
		}
	}
}

func TestNestingIsBounded(t *testing.T) {
	if _, fault := Parse("a = " + strings.Repeat("[", MaxDepth) + strings.Repeat("]", MaxDepth)); fault != nil {
		t.Errorf("at the limit: %+v", fault)
	}
	for _, source := range []string{"a = " + strings.Repeat("[", MaxDepth+1), strings.Repeat("a {\n", MaxDepth+1)} {
		if _, fault := Parse(source); fault == nil || !strings.Contains(fault.Message, "more than 16 deep") {
			t.Errorf("%s: got %+v", source, fault)
		}
	}
	// Nothing else nests, so the first one is refused.
	for _, opener := range []string{"(", "{a=", `"${`, "!", "-", "1?1:", "[}", "a[*]"} {
		if _, fault := Parse("a = " + strings.Repeat(opener, 1<<20)); fault == nil || fault.Line != 1 {
			t.Errorf("%s: got %+v", opener, fault)
		}
	}
}

func BenchmarkThousandRules(b *testing.B) {
	var rules strings.Builder
	for i := range 1000 {
		fmt.Fprintf(&rules, "rule \"user%d\" {\n  ca = \"corp\"\n  common_name = [\"user%[1]d\"]\n  accounts = [\"user%[1]d\"]\n}\n", i)
	}
	b.Run("own", func(b *testing.B) {
		for b.Loop() {
			Parse(rules.String())
		}
	})
	b.Run("library", func(b *testing.B) {
		for b.Loop() {
			parseHCL([]byte(rules.String()))
		}
	})
}
