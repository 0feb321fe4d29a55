package registry

import (
	"errors"
	"os"
	"testing"

	"telnetsd/conf/reason"
)

func TestListAndSweep(t *testing.T) {
	dir := t.TempDir() + "/state"
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	check(Prepare(dir))
	handles := map[string]*Handle{}
	for _, id := range []string{"0a", "0b", "0c"} {
		entry := Entry{Session: Session{Connection: id, PID: os.Getpid()}}
		handle, err := Register(dir, entry)
		check(err)
		entry.Launched, entry.Account = id != "0b", "alice"
		check(handle.Update(entry))
		handles[id] = handle
	}
	_, err := handles["0a"].file.WriteString(`{"connection":"half a li`)
	check(err)
	check(errors.Join(handles["0c"].file.Close(), handles["0c"].pipe.Close())) // as when its monitor is killed

	sessions, err := List(dir)
	check(err)
	if len(sessions) != 1 || sessions[0].Connection != "0a" || sessions[0].Account != "alice" {
		t.Errorf("the list is %+v", sessions)
	}
	for _, id := range []string{"0c", "ff", "../connections/0a", ""} {
		if err := End(dir, id, &reason.Error{Code: reason.Killed}); !errors.Is(err, ErrNoSession) {
			t.Errorf("ending %q: %v", id, err)
		}
	}
	swept := ""
	for range 2 {
		check(Sweep(dir, func(e Entry) { swept += e.Connection }))
	}
	if swept != "0c" {
		t.Errorf("swept %q", swept)
	}
	handles["0a"].Remove()
	handles["0b"].Remove()
	if left, _ := os.ReadDir(dir + "/connections"); len(left) > 0 {
		t.Errorf("left: %v", left)
	}
}
