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
	"unicode"
	"unicode/utf8"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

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
	if len(data) < 2 || asn1.Tag(data[0]) != asn1.SEQUENCE {
		return false
	}
	rest := cryptobyte.String(data[2:])
	_, ok := readBody(&rest, data[1])
	return ok && rest.Empty()
}

// Blocks returns every PEM block in data, and none for DER. Unlike
// encoding/pem it never skips a damaged block, because the rest of a
// half-written file must not pass for the whole.
func Blocks(data []byte) ([]*pem.Block, error) {
	return BlocksInPlace(bytes.Clone(data))
}

// BlocksInPlace is Blocks for a large file: the blocks overwrite data.
func BlocksInPlace(data []byte) ([]*pem.Block, error) { return scan(data, false) }

// OnlyBlocks is BlocksInPlace for a file of which nothing may be missed. Text may stand
// around the blocks, but no DER, no bare base64 and no block in another encoding.
func OnlyBlocks(data []byte) ([]*pem.Block, error) { return scan(data, true) }

func scan(data []byte, onlyText bool) ([]*pem.Block, error) {
	if IsDER(data) {
		return nil, nil
	}
	wide := bytes.Contains(data, []byte("-\x00-\x00"))
	data, err := text.Normalize(data)
	if err != nil {
		return nil, err
	}
	var blocks []*pem.Block
	for {
		before, rest, found := bytes.Cut(data, []byte(beginMark))
		switch {
		case bytes.Contains(before, []byte(endMark)):
			return nil, fmt.Errorf("PEM block %d has no BEGIN line: the file is damaged", len(blocks)+1)
		case !found && endsInBeginMark(before):
			return nil, fmt.Errorf("PEM block %d %w", len(blocks)+1, errCutShort)
		case onlyText && (found || len(blocks) > 0) && holdsData(before, wide):
			return nil, errMixed
		case !found:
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

// holdsData reports whether what stands between blocks is more than comments. DER has control
// characters, and starts with "MI" in base64. In a file that is wide, which means UTF-16, a part in
// another encoding decodes to characters of several bytes. A ^Z, with which DOS ends a file, is text.
func holdsData(between []byte, wide bool) bool {
	const base64Line, strayBytes = 60, 60
	for word := range bytes.FieldsSeq(bytes.TrimRight(between, "\x00\x1a")) {
		if bytes.ContainsFunc(word, unicode.IsControl) || len(word) >= base64Line && string(word[:2]) == "MI" {
			return true
		}
	}
	return wide && len(between)-utf8.RuneCount(between) >= strayBytes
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
	errMixed     fault = "the file mixes PEM with DER, base64 or another encoding; give each part a file of its own"
)
