package link

import (
	"encoding/binary"
	"net/netip"
)

// maxItems bounds a list, so that a short frame cannot cause a large allocation.
const maxItems = 4096

// A codec writes or reads fields. Each message lists its fields once, for both:
// number, flag, text, list and endpoint append *v to data or, if reading is set,
// consume data and set *v. Once a read has failed, failed stays set.
type codec struct {
	data    []byte
	reading bool
	failed  bool
}

// take consumes n bytes, or fails and returns nil if fewer are left.
func (c *codec) take(n uint64) []byte {
	c.failed = c.failed || n > uint64(len(c.data))
	if c.failed {
		return nil
	}
	taken := c.data[:n:n]
	c.data = c.data[n:]
	return taken
}

// number carries an integer as 8 bytes. It refuses one that is negative or does not fit T.
func number[T ~uint8 | ~uint16 | ~uint32 | ~uint64 | ~uint | ~int | ~int64](c *codec, v *T) {
	if !c.reading {
		c.data = binary.BigEndian.AppendUint64(c.data, uint64(*v))
	} else if b := c.take(8); b != nil {
		n := binary.BigEndian.Uint64(b)
		*v = T(n)
		c.failed = *v < 0 || uint64(*v) != n
	}
}

func flag(c *codec, v *bool) {
	var n uint8
	if *v {
		n = 1
	}
	number(c, &n)
	if c.reading {
		*v = n == 1
		c.failed = c.failed || n > 1
	}
}

func text[T ~string | ~[]byte](c *codec, v *T) {
	length := uint64(len(*v))
	number(c, &length)
	if c.reading {
		*v = T(c.take(length))
	} else {
		c.data = append(c.data, *v...)
	}
}

func list[T any](c *codec, v *[]T, item func(*codec, *T)) {
	count := len(*v)
	number(c, &count)
	if c.reading {
		c.failed = c.failed || count > maxItems
		if c.failed {
			return
		}
		*v = make([]T, count)
	}
	for i := range *v {
		item(c, &(*v)[i])
	}
}

func certificates(c *codec, v *[][]byte) { list(c, v, text) }

// endpoint carries an address and a port, but no zone. It refuses an IPv4 address
// that is mapped into IPv6, so that each peer has one spelling.
func endpoint(c *codec, v *netip.AddrPort) {
	address, port := v.Addr().AsSlice(), v.Port()
	text(c, &address)
	number(c, &port)
	if c.reading {
		ip, ok := netip.AddrFromSlice(address)
		*v = netip.AddrPortFrom(ip, port)
		c.failed = c.failed || ip.Is4In6() || !ok && len(address) > 0
	}
}
