package pam

import (
	"bytes"
	"fmt"
	"os"
	"strconv"
	"time"
)

// Shadow holds the dates of the accounts in /etc/shadow, by name. It only
// explains and predicts: PAM decides.
type Shadow map[string]aging

// aging is one account's entry. changed and expires are days since 1970, and maxAge
// and inactive are numbers of days. An empty field is -1.
type aging struct {
	hasPassword                        bool
	changed, maxAge, inactive, expires int
}

// ReadShadow reads /etc/shadow. The result is empty if that fails, as it does without root.
func ReadShadow() Shadow {
	text, _ := os.ReadFile("/etc/shadow")
	defer clear(text)
	return parseShadow(text)
}

// parseShadow copies no hash, so that clearing text leaves none in memory.
func parseShadow(text []byte) Shadow {
	days := func(field []byte) int {
		n, err := strconv.Atoi(string(field))
		if err != nil {
			return -1
		}
		return n
	}
	shadow := Shadow{}
	for line := range bytes.Lines(text) {
		f := bytes.Split(line, []byte(":"))
		if len(f) == 9 {
			hasPassword := len(f[1]) > 0 && f[1][0] != '!' && f[1][0] != '*'
			shadow[string(f[0])] = aging{hasPassword, days(f[2]), days(f[4]), days(f[6]), days(f[7])}
		}
	}
	return shadow
}

// Expiry returns an *ObstacleError if the account or its password has expired.
func (s Shadow) Expiry(name string) error {
	obstacle, _ := s.expiry(name, time.Now())
	if obstacle == nil {
		return nil
	}
	return obstacle
}

// LacksPassword reports whether the account is listed with a password that is
// empty or locked.
func (s Shadow) LacksPassword(name string) bool {
	a, known := s[name]
	return known && !a.hasPassword
}

// Renewable reports whether all that Expiry finds is a password that its owner
// can change at a prompt.
func (s Shadow) Renewable(name string) bool {
	_, renewable := s.expiry(name, time.Now())
	return renewable
}

// expiry applies the rules of pam_unix. It returns what has expired, or nil, and
// whether the account's owner can mend that at a prompt.
func (s Shadow) expiry(name string, now time.Time) (_ *ObstacleError, renewable bool) {
	const day = 24 * 60 * 60
	date := func(days int) string { return time.Unix(int64(days)*day, 0).UTC().Format(time.DateOnly) }
	today := int(now.Unix() / day)
	a, known := s[name]
	if !known {
		return nil, false
	}
	if a.expires >= 0 && today >= a.expires {
		return &ObstacleError{
			Cause: fmt.Sprintf("the account %s expired on %s", name, date(a.expires)),
			Cure:  "run chage --expiredate -1 " + name,
		}, false
	}
	var cause string
	switch {
	case a.changed == 0:
		cause = fmt.Sprintf("the password of %s has expired, because a change was ordered", name)
	case a.changed > 0 && a.maxAge >= 0 && today-a.changed >= a.maxAge: // Before Linux-PAM 1.6 it lasts a day longer.
		cause = fmt.Sprintf("the password of %s expired on %s", name, date(a.changed+a.maxAge))
	default:
		return nil, false
	}
	if !a.hasPassword {
		return &ObstacleError{
			Cause: cause + ", and the account has none with which to change it",
			Cure:  fmt.Sprintf("run chage --maxdays -1 --lastday %s %s", date(today), name),
		}, false
	}
	tooLate := a.changed > 0 && a.inactive >= 0 && today-a.changed >= a.maxAge+a.inactive
	return &ObstacleError{Cause: cause, Cure: "run passwd " + name}, !tooLate
}
