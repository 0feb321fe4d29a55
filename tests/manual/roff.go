package manual

import (
	"fmt"
	"regexp"
	"strings"
)

var (
	link     = regexp.MustCompile(`\[([^\]]+)\]\(([^)\s]+)\)`)
	code     = regexp.MustCompile("`([^`]+)`|\\*\\*([^*]+)\\*\\*")
	listItem = regexp.MustCompile(`^(-|\d+\.) `)
)

// converter turns the Markdown that the pages use into the man macros.
type converter struct {
	out       strings.Builder
	fenced    bool
	inBlock   bool     // a paragraph or an item is open, and a plain line continues it
	afterHead bool     // a paragraph needs no macro here
	columns   []string // of the table that is being read
}

func convert(lines []string) string {
	c := converter{afterHead: true}
	for _, line := range lines {
		c.line(line)
	}
	return c.out.String()
}

func (c *converter) line(line string) {
	switch {
	case strings.HasPrefix(line, "```") && c.fenced:
		c.fenced = false
		c.macro(".EE\n.RE")
	case strings.HasPrefix(line, "```"):
		c.fenced = true
		c.paragraph()
		c.macro(".RS 4\n.EX")
	case c.fenced:
		c.text(literal(line))
	case line == "", strings.HasPrefix(line, "!["):
		c.inBlock, c.columns = false, nil
	case strings.HasPrefix(line, "#"):
		c.heading(line)
	case strings.HasPrefix(line, "|"):
		c.row(splitRow(line))
	case listItem.MatchString(line):
		c.macro(`.IP \(bu 2`)
		c.inBlock = true
		c.text(c.inline(listItem.ReplaceAllString(line, "")))
	default:
		c.paragraph()
		c.inBlock = true
		c.text(c.inline(strings.TrimSpace(line)))
	}
}

func (c *converter) heading(line string) {
	level, title, _ := strings.Cut(strings.ReplaceAll(line, "`", ""), " ")
	if level == "##" {
		c.macro(".SH " + strings.ToUpper(title))
	} else {
		c.macro(".SS " + title)
	}
	c.afterHead = true
}

func (c *converter) paragraph() {
	if !c.inBlock && !c.afterHead {
		c.macro(".PP")
	}
}

// splitRow returns the cells of a table's line, in which "\|" stands for a bar.
func splitRow(line string) []string {
	cells := strings.Split(strings.Trim(strings.ReplaceAll(line, `\|`, "\x00"), "|"), "|")
	for i, cell := range cells {
		cells[i] = strings.ReplaceAll(strings.TrimSpace(cell), "\x00", "|")
	}
	return cells
}

// row makes a tagged paragraph. A cell is labelled with its column's name where
// that is needed to understand it.
func (c *converter) row(cells []string) {
	if c.columns == nil {
		c.columns = cells
		return
	}
	if strings.Trim(cells[0], "-:") == "" {
		return
	}
	c.macro(".TP")
	c.text(c.inline(cells[0]))
	var plain, labelled []string
	for i, cell := range cells[1:] {
		switch column := c.columns[i+1]; {
		case cell == "":
		case len(cells) == 2, column == "meaning", column == "cause":
			plain = append(plain, cell)
		default:
			labelled = append(labelled, column+": "+cell)
		}
	}
	for i, text := range append(plain, labelled...) {
		if i > 0 {
			c.macro(".br")
		}
		c.text(c.inline(text))
	}
}

func (c *converter) inline(text string) string {
	text = link.ReplaceAllStringFunc(text, func(whole string) string {
		match := link.FindStringSubmatch(whole)
		if page, _, _ := strings.Cut(match[2], "#"); strings.HasSuffix(page, ".md") {
			return fmt.Sprintf("%s (%s)", match[1], page)
		}
		return match[1]
	})
	var out strings.Builder
	done := 0
	for _, span := range code.FindAllStringIndex(text, -1) {
		out.WriteString(strings.ReplaceAll(text[done:span[0]], `\`, `\e`))
		out.WriteString(`\f[B]` + literal(code.ReplaceAllString(text[span[0]:span[1]], "$1$2")) + `\f[R]`)
		done = span[1]
	}
	return out.String() + strings.ReplaceAll(text[done:], `\`, `\e`)
}

// literal keeps text fit for pasting into a shell.
func literal(text string) string {
	return strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "^", `\(ha`, "~", `\(ti`).Replace(text)
}

func (c *converter) macro(macro string) {
	c.out.WriteString(macro + "\n")
	c.afterHead = false
}

func (c *converter) text(line string) {
	if strings.HasPrefix(line, ".") || strings.HasPrefix(line, "'") {
		line = `\&` + line
	}
	c.macro(line)
}
