package terminal

import (
	"telnetsd/iac"
	"telnetsd/iac/internal/envlist"
)

// UnreadableUser stands for the name in a list of variables that was too long to
// be read. No account has this name.
const UnreadableUser = "\x00"

// takeEnviron keeps the acceptable variables of a NEW-ENVIRON list. Clients
// disagree on which are VAR and which USERVAR, so the two count the same.
func (i *Info) takeEnviron(list []byte) {
	for _, v := range envlist.Parse(list) {
		switch {
		case !v.Defined:
		case v.Name == "USER":
			i.User = v.Value
		default:
			i.setenv(v.Name, v.Value)
		}
	}
}

// overlong takes the place of a subnegotiation that the decoder has skipped. A
// list of variables may have named an account, which must not pass for none.
func (t *Terminal) overlong(option iac.Option) {
	if option == iac.NewEnviron {
		user := envlist.Variable{Name: "USER", Value: UnreadableUser, Defined: true}
		t.subnegotiation(option, envlist.Append([]byte{iac.Is}, user))
	}
}

// awaitsLateUser reports whether the client's first list of variables is still of
// interest once Open has returned.
func (t *Terminal) awaitsLateUser() bool {
	return t.in.opening == nil && t.opts.OnLateUser != nil && !t.in.gaveEnviron
}

// lateEnviron passes on the account that a late list asks for.
func (t *Terminal) lateEnviron(list []byte) {
	var late Info
	late.takeEnviron(list)
	if late.User == "" {
		return
	}
	if err := t.opts.OnLateUser(late.User); err != nil {
		t.in.end(err)
	}
}
