package lookup_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"telnetsd/cmd/telnetsctl/internal/lookup"
	"telnetsd/cmd/telnetsctl/internal/lookup/lookuptest"
	"telnetsd/pam"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/company"
)

func TestABatchAnswersAsSingleLookupsDo(t *testing.T) {
	d := company.New()
	d.People = append(d.People, company.Person{Name: "deploy", UID: 70009})
	spellings := strings.Fields("deploy Deploy nina NINA nina@corp.example ghost Ann.Lee paul.miller@corp.example otto Root")
	random := rand.New(rand.NewPCG(1, 2))
	for range 500 {
		random.Shuffle(len(spellings), func(i, j int) { spellings[i], spellings[j] = spellings[j], spellings[i] })
		names := spellings[:1+random.IntN(len(spellings))]
		snapshot := lookup.New(lookuptest.Source(d))
		snapshot.LoadAccounts(names, false)
		for _, name := range names {
			got, err := snapshot.Account(name)
			if want := d.Person(name); (err != nil) != (want == nil) || want != nil && got.UID != want.UID {
				t.Fatalf("%s among %q: got %+v, %v", name, names, got, err)
			}
		}
	}
}

func TestASlowDirectoryGetsSmallerBatchesAndADeadOneNoMore(t *testing.T) {
	names := make([]string, 400)
	for i := range names {
		names[i] = fmt.Sprint("user", i)
	}
	for limit, want := range map[int]error{100: nil, 0: pam.ErrDirectoryDown} {
		source, calls := lookuptest.Source(company.New()), 0
		source.Accounts = func(names []string) (accounts []pam.Account, _ error) {
			if calls++; len(names) > limit {
				return nil, pam.ErrDirectoryDown
			}
			for _, name := range names {
				accounts = append(accounts, pam.Account{Name: name})
			}
			return accounts, nil
		}
		snapshot := lookup.New(source)
		snapshot.LoadAccounts(names, false)
		for _, name := range names {
			if _, err := snapshot.Account(name); !errors.Is(err, want) {
				t.Fatalf("%s: got %v, want %v", name, err, want)
			}
		}
		if calls > 9 || want != nil && calls > 2 {
			t.Errorf("%d calls with a limit of %d names", calls, limit)
		}
	}
}

func TestThisMachine(t *testing.T) {
	snapshot := lookup.New(lookup.System())
	root, err := snapshot.Account("root")
	kit.Check(t, err)
	member, err := snapshot.InGroups(root, []string{"no-such-group", "root"})
	kit.Check(t, err)
	kit.Equal(t, member && snapshot.IsLocalGroup("root") && !snapshot.IsLocalGroup("no-such-group"), true)
	listed, err := snapshot.Listable()
	kit.Check(t, err)
	kit.Equal(t, listed[0], root)
}
