package terminal

import (
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"telnetsd/iac"
)

var overlongList = "\x00" + environ(";USER=ann+PAD=") + strings.Repeat("x", iac.MaxSubnegotiation)

func TestAListThatIsTooLongNamesNoAccountThatExists(t *testing.T) {
	r := play(t, Options{}, greeting(map[iac.Option]string{iac.NewEnviron: overlongList}))
	expect(t, "requested", r.RequestedUser(), UnreadableUser)
	r = play(t, Options{}, greeting(map[iac.Option]string{iac.TTYPE: overlongList})+sub(iac.NewEnviron, overlongList))
	expect(t, "not agreed", r.RequestedUser(), "")
}

func TestALateUserIsNotLost(t *testing.T) {
	offer, user := say(iac.WILL, iac.NewEnviron), func(name string) string {
		return sub(iac.NewEnviron, "\x00"+environ(";USER=")+name)
	}
	for name, c := range map[string]struct{ inTime, late, want string }{
		"late offer":     {"", "a" + offer + user("bob") + "b", `"a" refused ["bob"]`},
		"late list":      {offer, user("bob") + "b", `"" refused ["bob"]`},
		"late, too long": {offer, sub(iac.NewEnviron, overlongList) + "b", `"" refused ["\x00"]`},
		"accepted":       {offer, user("ann") + "a" + user("bob") + "b", `"ab" <nil> ["ann"]`},
		"no name":        {offer, user("") + "a", `"a" <nil> []`},
		"second list":    {offer + user("ann"), user("bob") + "a", `"a" <nil> []`},
	} {
		inBubble(t, func(t *testing.T, server, client net.Conn) {
			sent := make(chan []byte)
			go func() { all, _ := io.ReadAll(client); sent <- all }()
			go func() {
				_, _ = io.WriteString(client, c.inTime)
				time.Sleep(3 * time.Second)
				_, _ = io.WriteString(client, c.late)
				time.Sleep(time.Second)
				client.Close()
			}()
			var names []string
			terminal, _ := timeOpen(t, server, Options{OnLateUser: func(name string) error {
				names = append(names, name)
				if name != "ann" {
					return errors.New("refused")
				}
				return nil
			}})
			typed, err := io.ReadAll(terminal)
			expect(t, name, fmt.Sprintf("%q %v %q", typed, err, names), c.want)
			expect(t, name+": requests", strings.Count(string(<-sent), sub(iac.NewEnviron, "\x01")), 1)
		})
	}
}
