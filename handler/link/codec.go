package link

import (
	"encoding/binary"
	"fmt"
	"io"
	"net/netip"
	"reflect"
	"slices"
)

// A message's fields follow one another in the order of their declaration. A number or a
// flag takes 8 bytes. A text or a list is its length, and then its bytes or its items.
// Each value has one spelling, and anything else is malformed.

// maxItems bounds a list, so that a short frame cannot cause a large allocation.
const maxItems = 4096

func encode(m Message) []byte {
	kind := slices.IndexFunc(kinds, func(k Message) bool { return reflect.TypeOf(k) == reflect.TypeOf(m) }) + 1
	frame := appendValue([]byte{byte(kind), 0, 0, 0, 0}, reflect.ValueOf(m).Elem())
	binary.BigEndian.PutUint32(frame[1:], uint32(len(frame)-headerSize))
	return frame
}

func appendValue(data []byte, v reflect.Value) []byte {
	number := binary.BigEndian.AppendUint64
	switch {
	case v.Type() == reflect.TypeFor[netip.AddrPort]():
		endpoint, _ := reflect.TypeAssert[netip.AddrPort](v)
		return number(appendValue(data, reflect.ValueOf(endpoint.Addr().AsSlice())), uint64(endpoint.Port()))
	case v.Kind() == reflect.Struct:
		for _, field := range v.Fields() {
			data = appendValue(data, field)
		}
		return data
	case v.Kind() == reflect.String:
		return append(number(data, uint64(v.Len())), v.String()...)
	case v.Type() == reflect.TypeFor[[]byte]():
		return append(number(data, uint64(v.Len())), v.Bytes()...)
	case v.Kind() == reflect.Slice:
		data = number(data, uint64(v.Len()))
		for i := range v.Len() {
			data = appendValue(data, v.Index(i))
		}
		return data
	case v.IsZero():
		return number(data, 0)
	case v.Kind() == reflect.Bool:
		return number(data, 1)
	}
	return number(data, v.Convert(reflect.TypeFor[uint64]()).Uint())
}

func decode(r io.Reader, limit uint32) (Message, error) {
	var header [headerSize]byte
	if _, err := io.ReadFull(r, header[:]); err != nil {
		return nil, err
	}
	kind, length := int(header[0]), binary.BigEndian.Uint32(header[1:])
	if kind < 1 || kind > len(kinds) {
		return nil, fmt.Errorf("link message of unknown kind %d", kind)
	}
	if length > limit {
		return nil, fmt.Errorf("link message of %d bytes; the limit is %d", length, limit)
	}
	d := decoder{data: make([]byte, length)}
	if _, err := io.ReadFull(r, d.data); err != nil {
		return nil, err
	}
	v := reflect.New(reflect.TypeOf(kinds[kind-1]).Elem())
	if d.read(v.Elem()); d.failed || len(d.data) > 0 {
		return nil, fmt.Errorf("malformed link message %s", v.Type())
	}
	m, _ := reflect.TypeAssert[Message](v)
	return m, nil
}

// A decoder consumes data. Once a read has failed, failed stays set.
type decoder struct {
	data   []byte
	failed bool
}

// take consumes n bytes, or fails and returns nil if fewer are left.
func (d *decoder) take(n uint64) (taken []byte) {
	if d.failed = d.failed || n > uint64(len(d.data)); !d.failed {
		taken, d.data = d.data[:n:n], d.data[n:]
	}
	return taken
}

// number consumes a number, or fails and returns 0 if it is above the limit.
func (d *decoder) number(limit uint64) uint64 {
	if b := d.take(8); b != nil && binary.BigEndian.Uint64(b) <= limit {
		return binary.BigEndian.Uint64(b)
	}
	d.failed = true
	return 0
}

func (d *decoder) read(v reflect.Value) {
	switch {
	case v.Type() == reflect.TypeFor[netip.AddrPort]():
		// An IPv4 address that is mapped into IPv6 would give a peer a second spelling.
		address := d.take(d.number(16))
		ip, ok := netip.AddrFromSlice(address)
		v.Set(reflect.ValueOf(netip.AddrPortFrom(ip, uint16(d.number(1<<16-1)))))
		d.failed = d.failed || ip.Is4In6() || !ok && len(address) > 0
	case v.Kind() == reflect.Struct:
		for _, field := range v.Fields() {
			d.read(field)
		}
	case v.Kind() == reflect.String, v.Type() == reflect.TypeFor[[]byte]():
		v.Set(reflect.ValueOf(d.take(d.number(maxFromMonitor))).Convert(v.Type()))
	case v.Kind() == reflect.Slice:
		count := int(d.number(maxItems))
		v.Set(reflect.MakeSlice(v.Type(), count, count))
		for i := range count {
			d.read(v.Index(i))
		}
	case v.Kind() == reflect.Bool:
		v.SetBool(d.number(1) == 1)
	case v.CanInt(): // No message has a negative number.
		v.SetInt(int64(d.number(1<<(v.Type().Bits()-1) - 1)))
	default:
		v.SetUint(d.number(1<<v.Type().Bits() - 1))
	}
}
