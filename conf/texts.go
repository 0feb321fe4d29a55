package conf

import (
	"cmp"

	"telnetsd/conf/text"
)

// Text is the content of a configuration file, or the reason why it could not be read.
type Text struct {
	Path string // absolute
	Data []byte
	Err  error
}

// LoadTexts is LoadRules for files that the caller has read, the main file first. With
// it telnetsctl checks a configuration that is not in place; the server never calls it.
// It calls adjust before it reads the CAs' files, so that others can be named instead.
func LoadTexts(texts []Text, adjust func(*Config)) (*Config, error) {
	l, size := newLoader(), 0
	l.config.Path, l.deferCRLs = texts[0].Path, true
	for _, t := range texts {
		if size += len(t.Data); size > MaxSize {
			l.take(content{Source: Source{Path: t.Path}, err: errTooLarge})
			break
		}
		data, err := text.Decode(t.Data)
		l.take(content{Source: Source{Path: t.Path}, text: string(data), err: cmp.Or(t.Err, err)})
	}
	adjust(l.config)
	return l.config, l.finish().err()
}
