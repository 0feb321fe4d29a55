package pemfile

import (
	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

// maxDepth bounds the nesting of BER. A chain in PKCS#7 needs about ten levels.
const maxDepth = 32

const errNotBER fault = "the file is cut short or damaged: it is not one whole ASN.1 value"

// FromBER rewrites one BER value, as NSS and Java write them, with definite
// lengths and with each octet string in one piece, so that a DER reader takes
// it. DER comes back unchanged.
func FromBER(data []byte) ([]byte, error) {
	input := cryptobyte.String(data)
	tag, content, ok := readBER(&input, maxDepth)
	if !ok || !input.Empty() {
		return nil, errNotBER
	}
	return appendDER(nil, tag, content), nil
}

// readBER consumes one value, and returns its tag and content as DER has them.
func readBER(input *cryptobyte.String, depth int) (tag asn1.Tag, content []byte, ok bool) {
	const longTag, indefinite = 0x1f, 0x80
	var length uint8
	if depth == 0 || !input.ReadUint8((*uint8)(&tag)) || tag&longTag == longTag || !input.ReadUint8(&length) {
		return 0, nil, false
	}
	primitive := tag != tag.Constructed()
	if length == indefinite {
		if primitive {
			return 0, nil, false
		}
		return readMembers(input, tag, depth, skipEndMark)
	}
	body, ok := readBody(input, length)
	if !ok || primitive {
		return tag, body, ok
	}
	return readMembers(&body, tag, depth, func(rest *cryptobyte.String) bool { return rest.Empty() })
}

// readBody takes the first byte of a definite length, and consumes the rest of
// the length and the bytes that it counts.
func readBody(input *cryptobyte.String, first uint8) (body cryptobyte.String, ok bool) {
	const longForm, maxDigits = 0x80, 4
	length := uint64(first)
	if first > longForm {
		var digits []byte
		if first > longForm+maxDigits || !input.ReadBytes(&digits, int(first-longForm)) {
			return nil, false
		}
		length = 0
		for _, digit := range digits {
			length = length<<8 | uint64(digit)
		}
	}
	ok = length <= uint64(len(*input)) && input.ReadBytes((*[]byte)(&body), int(length))
	return body, ok
}

func readMembers(
	input *cryptobyte.String, tag asn1.Tag, depth int, ended func(*cryptobyte.String) bool,
) (_ asn1.Tag, content []byte, ok bool) {
	inPieces := tag == asn1.OCTET_STRING.Constructed()
	for !ended(input) {
		memberTag, member, ok := readBER(input, depth-1)
		switch {
		case !ok, inPieces && memberTag != asn1.OCTET_STRING:
			return 0, nil, false
		case inPieces:
			content = append(content, member...)
		default:
			content = appendDER(content, memberTag, member)
		}
	}
	if inPieces {
		tag = asn1.OCTET_STRING
	}
	return tag, content, true
}

func skipEndMark(input *cryptobyte.String) bool {
	return len(*input) >= 2 && (*input)[0] == 0 && (*input)[1] == 0 && input.Skip(2)
}

func appendDER(out []byte, tag asn1.Tag, content []byte) []byte {
	builder := cryptobyte.NewBuilder(out)
	builder.AddASN1(tag, func(value *cryptobyte.Builder) { value.AddBytes(content) })
	return builder.BytesOrPanic() // Only a long tag fails, and readBER refuses those.
}
