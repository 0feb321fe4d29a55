package candidate

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"telnetsd/conf"
	"telnetsd/conf/safepath"
)

// texts returns the main file and those of conf.d as they would be after the edit, in the server's order.
func (l *Loaded) texts(config string) []conf.Text {
	main := l.text(config)
	folder := filepath.Join(filepath.Dir(config), "conf.d")
	names, err := l.namesIn(folder)
	if err != nil {
		return []conf.Text{main, {Path: folder, Err: err}}
	}
	texts, size := []conf.Text{main}, len(main.Data)
	for _, name := range names {
		// Editors keep their lock and swap files under names with a dot in front.
		if strings.HasSuffix(name, ".hcl") && !strings.HasPrefix(name, ".") {
			text := l.text(filepath.Join(folder, name))
			texts, size = append(texts, text), size+len(text.Data)
			if size > conf.MaxSize || errors.Is(text.Err, safepath.ErrNoAnswer) {
				break // The load fails at this file, and the rest would only cost memory or time.
			}
		}
	}
	return texts
}

// namesIn returns the sorted entries that conf.d would have.
func (l *Loaded) namesIn(path string) ([]string, error) {
	names, err := safepath.Within(safepath.MaxWait, path, func() ([]string, error) {
		folder, err := safepath.OpenFolder(path, l.class)
		if err != nil {
			return nil, err
		}
		defer folder.Close()
		return folder.List(conf.MaxFiles + len(l.edit))
	})
	if err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, safepath.ErrTooMany) {
		return nil, err
	}
	names = slices.DeleteFunc(names, func(name string) bool {
		_, edited := l.edit[filepath.Join(path, name)]
		return edited
	})
	for place, data := range l.edit {
		if filepath.Dir(place) == path && len(data) > 0 {
			names = append(names, filepath.Base(place))
		}
	}
	if len(names) > conf.MaxFiles || errors.Is(err, safepath.ErrTooMany) {
		return nil, fmt.Errorf("the folder has more than %d entries; put several rules in one file", conf.MaxFiles)
	}
	slices.Sort(names)
	return names, nil
}

// text returns a file as it would be after the edit.
func (l *Loaded) text(path string) conf.Text {
	data, edited := l.edit[path]
	l.used[path] = true
	switch {
	case edited && len(data) == 0:
		return conf.Text{Path: path, Err: fs.ErrNotExist}
	case edited:
		return conf.Text{Path: path, Data: data}
	}
	class := l.class
	data, err := safepath.Within(safepath.MaxWait, path, func() ([]byte, error) {
		file, err := safepath.Open(path, class, sizeLimit(path))
		if err != nil {
			return nil, err
		}
		defer file.Close()
		return file.ReadAll()
	})
	return conf.Text{Path: path, Data: data, Err: err}
}
