package lookup

import "slices"

const (
	// largeBatch is how many names one lookup takes. At 255 bytes a name they fit a command line.
	largeBatch = 2500
	// smallBatch takes its place once a lookup has failed, which may only mean that the directory is slow.
	smallBatch = 50
)

// A table holds what one database has for the names that were asked for.
type table[T any] struct {
	fetch   func(names []string) ([]T, error)
	nameOf  func(T) string
	entries map[string]entry[T]
	batch   int
	failure error // set once a small batch has failed, after which nothing more is asked
}

type entry[T any] struct {
	value T
	found bool
	err   error
}

func newTable[T any](fetch func([]string) ([]T, error), nameOf func(T) string) table[T] {
	return table[T]{fetch: fetch, nameOf: nameOf, entries: map[string]entry[T]{}, batch: largeBatch}
}

// get returns the entries of those names that have one, and the first error.
func (t *table[T]) get(names []string) (values []T, err error) {
	t.load(names)
	for _, name := range names {
		e := t.entries[name]
		if e.found {
			values = append(values, e.value)
		} else if err == nil {
			err = e.err
		}
	}
	return values, err
}

// load asks for the names that it has not asked for before.
func (t *table[T]) load(names []string) {
	var missing []string
	for _, name := range names {
		if _, asked := t.entries[name]; !asked {
			t.entries[name], missing = entry[T]{err: t.failure}, append(missing, name)
		}
	}
	for len(missing) > 0 && t.failure == nil {
		n := min(t.batch, len(missing))
		switch err := t.resolve(missing[:n]); {
		case err == nil:
			missing = missing[n:]
		case n > smallBatch:
			t.batch = smallBatch
		default:
			t.failure = err
		}
	}
	for _, name := range missing {
		if !t.entries[name].found {
			t.entries[name] = entry[T]{err: t.failure}
		}
	}
}

// resolve makes one lookup, and matches its answers to the names. A directory may spell a
// name otherwise than it was asked, and says nothing of those that it lacks. Where that
// leaves it open which answer is whose, resolve asks again for each half of the names.
func (t *table[T]) resolve(names []string) error {
	values, err := t.fetch(names)
	byName := map[string][]T{}
	for _, value := range values {
		byName[t.nameOf(value)] = append(byName[t.nameOf(value)], value)
	}
	repeated := len(byName) < len(values)
	var others []string
	for _, name := range names {
		if own := byName[name]; len(own) == 1 {
			t.entries[name] = entry[T]{value: own[0], found: true}
			delete(byName, name)
		} else {
			others = append(others, name)
		}
	}
	values = slices.DeleteFunc(values, func(value T) bool { return byName[t.nameOf(value)] == nil })
	switch {
	case err != nil, len(others) == 0, len(values) == 0:
		return err
	case len(values) == len(others) && !repeated, len(names) == 1:
		for i, name := range others {
			t.entries[name] = entry[T]{value: values[i], found: true}
		}
		return nil
	}
	for half := range slices.Chunk(others, (len(others)+1)/2) {
		if err := t.resolve(half); err != nil {
			return err
		}
	}
	return nil
}
