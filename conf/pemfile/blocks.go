// Package pemfile reads certificates and keys as people really keep them: PEM
// in any common text encoding, indented or with text around the blocks, several
// kinds in one file, plain DER, or a chain in PKCS#7. It is not a public API.
package pemfile

import (
	"bytes"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"io"
	"os"

	"telnetsd/conf/text"
)

// MaxSize bounds a file of certificates or keys. A bundle of every public root
// is about a fifth of it.
const MaxSize = 1 << 20

const (
	beginMark = "-----BEGIN "
	endMark   = "-----END "
	dashes    = "-----"
)

// ReadFile reads a file of at most MaxSize bytes.
func ReadFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, MaxSize+1))
	if err != nil {
		return nil, err
	}
	if len(data) > MaxSize {
		return nil, fmt.Errorf("%s is larger than the limit of %d MiB for certificates and keys", path, MaxSize>>20)
	}
	return data, nil
}

// IsDER reports whether data is exactly one DER sequence.
func IsDER(data []byte) bool {
	if len(data) < 2 || data[0] != 0x30 {
		return false
	}
	if data[1] < 0x80 {
		return len(data) == 2+int(data[1])
	}
	header := 2 + int(data[1]&0x7f)
	if header > 6 || len(data) < header {
		return false
	}
	var length uint64
	for _, b := range data[2:header] {
		length = length<<8 | uint64(b)
	}
	return uint64(len(data)-header) == length
}

// Blocks returns every PEM block in data, and none for DER. Unlike
// encoding/pem it never skips a damaged block, because the rest of a
// half-written file must not pass for the whole.
func Blocks(data []byte) ([]*pem.Block, error) {
	return BlocksInPlace(bytes.Clone(data))
}

// BlocksInPlace is Blocks for a large file: the blocks overwrite data.
func BlocksInPlace(data []byte) ([]*pem.Block, error) {
	if IsDER(data) {
		return nil, nil
	}
	data, err := text.Normalize(data)
	if err != nil {
		return nil, err
	}
	var blocks []*pem.Block
	for {
		before, rest, found := bytes.Cut(data, []byte(beginMark))
		if bytes.Contains(before, []byte(endMark)) {
			return nil, fmt.Errorf("PEM block %d has no BEGIN line: the file is damaged", len(blocks)+1)
		}
		if !found && endsInBeginMark(before) {
			return nil, fmt.Errorf("PEM block %d %w", len(blocks)+1, errCutShort)
		}
		if !found {
			return blocks, nil
		}
		block, after, err := cutBlock(rest)
		if err != nil {
			return nil, fmt.Errorf("PEM block %d %w", len(blocks)+1, err)
		}
		blocks = append(blocks, block)
		data = after
	}
}

func endsInBeginMark(data []byte) bool {
	line := data[bytes.LastIndexByte(data, '\n')+1:]
	return len(line) > 0 && bytes.HasPrefix([]byte(beginMark), line)
}

// cutBlock reads the block whose "-----BEGIN " came just before data.
func cutBlock(data []byte) (block *pem.Block, rest []byte, err error) {
	kind, rest, _ := bytes.Cut(data, []byte(dashes))
	body, rest, found := bytes.Cut(rest, []byte(endMark+string(kind)+dashes))
	if !found {
		return nil, nil, errCutShort
	}
	block = &pem.Block{Type: string(kind)}
	block.Headers, body = cutHeaders(body)
	if bytes.IndexByte(body, ' ') >= 0 || bytes.IndexByte(body, '\t') >= 0 {
		body = bytes.Join(bytes.Fields(body), nil)
	}
	// Decoding in place is safe, as the output starts before the input and grows more slowly.
	n, err := base64.StdEncoding.Decode(data, body)
	if err != nil {
		return nil, nil, errNotBase64
	}
	block.Bytes = data[:n:n]
	return block, rest, nil
}

// cutHeaders takes the "Name: value" lines that old encrypted keys begin with.
func cutHeaders(body []byte) (headers map[string]string, rest []byte) {
	for {
		line, after, _ := bytes.Cut(bytes.TrimLeft(body, " \t\n"), []byte("\n"))
		name, value, found := bytes.Cut(line, []byte(":"))
		if !found {
			return headers, body
		}
		if headers == nil {
			headers = map[string]string{}
		}
		headers[string(name)] = string(bytes.TrimSpace(value))
		body = after
	}
}

// fault is an error that is a constant, and so costs nothing at start-up.
type fault string

func (f fault) Error() string { return string(f) }

const (
	errCutShort  fault = "has no END line: the file is cut short or still being written"
	errNotBase64 fault = "is not valid base64: the file is damaged"
)
