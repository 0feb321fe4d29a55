package conf

import (
	"errors"
	"fmt"

	"telnetsd/conf/safepath"
	"telnetsd/conf/text"
)

var (
	errTooLarge = fmt.Errorf("the configuration files together are larger than the limit of %d MiB", MaxSize>>20)
	errSkipped  = errors.New("another file has ended the reading")
)

// A reader reads the files of one configuration, up to MaxSize in all.
type reader struct {
	size int64
	// stuck means that a file did not answer. No other is tried, since each could take as long.
	stuck bool
}

// content is the text of a file in one state, or why there is none.
type content struct {
	Source
	text string
	err  error
}

// An opener is safepath.Open, or the Open of a folder.
type opener func(name string, class safepath.Class, limit int64) (*safepath.File, error)

// read reads the file at path, which open knows by name.
func (r *reader) read(path, name string, open opener) content {
	if r.stuck {
		return content{Source: Source{Path: path}, err: errSkipped}
	}
	room := MaxSize - r.size
	file, err := safepath.Within(safepath.MaxWait, path, func() (content, error) {
		return readContent(path, name, open, room), nil
	})
	if err != nil {
		r.stuck = true
		return content{Source: Source{Path: path}, err: err}
	}
	if file.err == nil || errors.Is(file.err, errTooLarge) {
		r.size += int64(file.Size)
	}
	return file
}

// readContent reads a file if it has at most room bytes.
func readContent(path, name string, open opener, room int64) content {
	if room < 0 {
		return content{Source: Examine(path), err: errSkipped}
	}
	file, err := open(name, safepath.Policy, MaxSize)
	if err != nil {
		return content{Source: Examine(path), err: err}
	}
	defer file.Close()
	// The state comes with the open file, which saves a call for each in conf.d.
	source := sourceOf(path, &file.Stat)
	if file.Size > room {
		return content{Source: source, err: errTooLarge}
	}
	data, err := file.ReadAll()
	if err == nil {
		data, err = text.Decode(data)
	}
	return content{source, string(data), err}
}
