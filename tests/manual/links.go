package manual

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

var (
	fence      = regexp.MustCompile("(?ms)^```.*?^```")
	codeSpan   = regexp.MustCompile("`[^`\n]*`")
	heading    = regexp.MustCompile(`(?m)^#+ (.*)$`)
	notInLabel = regexp.MustCompile(`[^\pL\pN_ -]`)
)

// DeadLinks returns the links of these Markdown files that lead to no file or no
// heading. Links to the web are not followed.
func DeadLinks(pages ...string) (dead []string) {
	for _, page := range pages {
		for _, match := range link.FindAllStringSubmatch(codeSpan.ReplaceAllString(prose(page), "code"), -1) {
			name, anchor, _ := strings.Cut(match[2], "#")
			target := filepath.Join(filepath.Dir(page), name)
			if name == "" {
				target = page
			}
			_, err := os.Stat(target)
			if !strings.Contains(name, "://") && (err != nil || anchor != "" && !slices.Contains(anchors(target), anchor)) {
				dead = append(dead, page+": "+match[2])
			}
		}
	}
	return dead
}

func prose(page string) string {
	text, _ := os.ReadFile(page) // A page that cannot be read has no headings.
	return fence.ReplaceAllString(string(text), "")
}

// anchors spells a page's headings as GitHub does.
func anchors(page string) (labels []string) {
	for _, match := range heading.FindAllStringSubmatch(prose(page), -1) {
		labels = append(labels, strings.ReplaceAll(notInLabel.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-"))
	}
	return labels
}
