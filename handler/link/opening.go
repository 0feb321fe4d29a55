package link

import "net/netip"

// Socket hands over the connection.
type Socket struct {
	Proxied bool // it begins with a PROXY header
}

func (*Socket) kind() kind        { return kindSocket }
func (m *Socket) fields(c *codec) { flag(c, &m.Proxied) }

// Proxied is the address in a PROXY header. It is zero if the header has none.
type Proxied struct{ Client netip.AddrPort }

func (*Proxied) kind() kind        { return kindProxied }
func (m *Proxied) fields(c *codec) { endpoint(c, &m.Client) }

// Heard says that the client's first byte has arrived. The gateway reads that byte
// only after sending Heard, so the client cannot have subverted it before. The monitor
// may believe the gateway's messages up to this one, and none of the later ones.
type Heard struct{}

func (*Heard) kind() kind    { return kindHeard }
func (*Heard) fields(*codec) {}
