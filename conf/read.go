package conf

import (
	"errors"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"

	"telnetsd/conf/safepath"
	"telnetsd/conf/text"
)

const (
	// filesPerThread is how many files it takes for a further thread to pay.
	filesPerThread = 200
	maxThreads     = 4
)

var (
	errTooLarge = fmt.Errorf("the configuration files together are larger than the limit of %d MiB", MaxSize>>20)
	errSkipped  = errors.New("another file has passed the limit")
)

// A reader reads the files of one configuration, up to MaxSize in all.
type reader struct{ size atomic.Int64 }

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
	if r.size.Load() > MaxSize {
		return content{Source: Examine(path), err: errSkipped}
	}
	file, err := open(name, safepath.Policy, MaxSize)
	if err != nil {
		return content{Source: Examine(path), err: err}
	}
	defer file.Close()
	// The state comes with the open file, which saves a call for each in conf.d.
	source := sourceOf(path, &file.Stat)
	switch total := r.size.Add(file.Size); {
	case total-file.Size > MaxSize:
		return content{Source: source, err: errSkipped}
	case total > MaxSize:
		return content{Source: source, err: errTooLarge}
	}
	data, err := file.ReadAll()
	if err == nil {
		data, err = text.Decode(data)
	}
	return content{source, string(data), err}
}

// readAll hands the named files to use, in order and on the caller's goroutine.
//
// Most of a large folder's cost is the kernel's, so further threads read ahead. In
// `make bench`, 1,000 files add 10 ms to a login this way, and 15 to 19 ms on one thread.
func (r *reader) readAll(folder *safepath.Folder, names []string, use func(content)) {
	files, ready := make([]content, len(names)), make([]atomic.Bool, len(names))
	var taken atomic.Int64
	readNext := func() bool {
		i := int(taken.Add(1)) - 1
		if i >= len(names) {
			return false
		}
		files[i] = r.read(folder.Join(names[i]), names[i], folder.Open)
		ready[i].Store(true)
		return true
	}

	threads := min(len(names)/filesPerThread, runtime.NumCPU(), maxThreads)
	// A monitor has one processor, to save memory for the session's length.
	if threads > 1 && runtime.GOMAXPROCS(0) == 1 {
		runtime.GOMAXPROCS(threads)
		defer runtime.GOMAXPROCS(1)
	}
	var helpers sync.WaitGroup
	defer helpers.Wait()
	for range threads - 1 {
		helpers.Go(func() {
			for readNext() {
			}
		})
	}
	for i := range files {
		for !ready[i].Load() {
			if !readNext() {
				helpers.Wait()
			}
		}
		use(files[i])
	}
}
