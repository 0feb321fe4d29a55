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

func TestUsualFileTakesThePlainPath(t *testing.T) {
	nodes, ok := new(plainReader).parse(usual)
	if !ok || len(nodes) != 4 {
		t.Fatalf("got %v, %v", nodes, ok)
	}
	want := Node{Kind: String, Text: `CN=Doe\, "J",O=100%`, Line: 10}
	if got := nodes[3].Children[0].Children[0]; !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func FuzzPlainAgreesWithHCL(f *testing.F) {
	for _, seed := range []string{
		usual, "", "a = 1\na = 2\n", "b {\na = 1\na = 2\n}\n", "a = 1 b = 2", "b { a = 1 }", "b {\na = 1 }", "b {} c {}", "}",
		`a = "${x}"`, `a = "$${x}"`, `a = "%{if}"`, `a = "$$"`, `a = "%%\\"`, `a = "\u00e9\n"`, "a = \"e\u0301\"", "a = \"\u0301\"", "a = \"\u0600\"\n",
		"a = 007", "a = 1e3", "a = 1.5", "a = 1_0", "a = truest", "a = null", "a = [1 2]", "a = [,]", "a = [[1]]", "a = [for]",
		"for = 1", "true {}", "1a = 1", "a-b = 1", "a =\n1", "a == 1", "/* c */ a = 1", "a = <<E\nx\nE\n", `b "1" "2" {}`, "b c {}", "b {#",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, input string) {
		source, err := text.Decode([]byte(input))
		if err != nil {
			return
		}
		want, fault := parseHCL(source)
		var used plainReader
		used.parse(usual)
		if got, ok := used.parse(string(source)); ok && (fault != nil || len(got)+len(want) > 0 && !reflect.DeepEqual(got, want)) {
			t.Errorf("%q:\nplain %+v\nHCL   %+v, %+v", source, got, want, fault)
		}
	})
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
	for _, opener := range []string{"[", "(", "{a=", `"${`, "!", "-", "1?1:", "[}", "a[*]"} {
		_, fault := Parse("a = " + strings.Repeat(opener, MaxDepth+1))
		if fault == nil || !strings.Contains(fault.Message, "more than 16 deep") {
			t.Errorf("%s: got %+v", opener, fault)
		}
	}
}

func BenchmarkThousandRules(b *testing.B) {
	var rules strings.Builder
	for i := range 1000 {
		fmt.Fprintf(&rules, "rule \"user%d\" {\n  ca = \"corp\"\n  common_name = [\"user%[1]d\"]\n  accounts = [\"user%[1]d\"]\n}\n", i)
	}
	b.Run("plain", func(b *testing.B) {
		for b.Loop() {
			new(plainReader).parse(rules.String())
		}
	})
	b.Run("library", func(b *testing.B) {
		for b.Loop() {
			parseHCL([]byte(rules.String()))
		}
	})
}
