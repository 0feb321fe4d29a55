package pam

import (
	"strings"
	"testing"
	"time"
)

func TestExpiry(t *testing.T) {
	day100 := time.Unix(100*24*60*60+1, 0)
	for _, c := range []struct {
		entry, want string
		renewable   bool
	}{
		{"$y$x:50:0:99999:7:::", "", false},
		{"!:::::::", "", false},
		{"$y$x:50:0:51:7:::", "", false},
		{"$y$x:50:0:50:7:::", "the password of ann expired on 1970-04-11", true},
		{"$y$x:50:0:49:7:::", "the password of ann expired on 1970-04-10; run passwd ann", true},
		{"$y$x:50:0:40:7:11::", "run passwd ann", true},
		{"$y$x:50:0:40:7:10::", "run passwd ann", false},
		{"$y$x:0:0:99999:7:0::", "a change was ordered", true},
		{"!$y$x:50:0:49:7:::", "run chage --maxdays -1 --lastday 1970-04-11 ann", false},
		{"*:50:0:99999:7::101:", "", false},
		{"*:50:0:99999:7::100:", "the account ann expired on 1970-04-11", false},
	} {
		obstacle, renewable := parseShadow([]byte("root:*:1:0:1:7:::\nann:"+c.entry+"\n")).expiry("ann", day100)
		if (obstacle != nil) != (c.want != "") || renewable != c.renewable ||
			obstacle != nil && !strings.Contains(obstacle.Error(), c.want) {
			t.Errorf("%s: got %v and renewable %t, want %q and %t", c.entry, obstacle, renewable, c.want, c.renewable)
		}
	}
}
