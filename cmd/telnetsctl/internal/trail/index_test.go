package trail

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"telnetsd/cmd/telnetsctl/internal/sitetest"
	"telnetsd/conf/reason"
	"telnetsd/tests/kit"
)

func TestMain(m *testing.M) {
	if filepath.Base(os.Args[0]) == "journalctl" {
		standInForJournalctl(os.Args[1:])
		return
	}
	m.Run()
}

// standInForJournalctl serves more connections than maxMatches, with two records each and a minute apart.
// The first one ends last. It notes each query in the file that QUERIES names.
func standInForJournalctl(args []string) {
	queries, _ := os.OpenFile(os.Getenv("QUERIES"), os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	wanted := map[string][]string{}
	for _, arg := range args {
		if name, value, _ := strings.Cut(arg, "="); strings.HasPrefix(name, fieldPrefix) {
			wanted[name] = append(wanted[name], value)
		}
	}
	if slices.Contains(args, "--field=TELNETS_PEER") {
		for n := range 200 {
			fmt.Printf("192.0.2.%d\n", n)
		}
		return
	}
	var entries []map[string]string
	add := func(n, minute int, event reason.Stage, code reason.Code) {
		entry := map[string]string{
			"__REALTIME_TIMESTAMP": fmt.Sprint(record(n, minute, event).Time.UnixMicro()),
			"TELNETS_CONNECTION":   string(id(n)), "TELNETS_EVENT": string(event), "TELNETS_REASON": string(code),
			"TELNETS_PEER": fmt.Sprint("192.0.2.", n%200),
		}
		if event == reason.Connect {
			entry["TELNETS_ACCOUNT"], entry["TELNETS_HOLDER"] = fmt.Sprint("u", n%100), fmt.Sprint("h", n%70)
			entry["TELNETS_SERIAL"] = fmt.Sprintf("%x", n)
		}
		for name, values := range wanted {
			if !slices.Contains(values, entry[name]) {
				return
			}
		}
		entries = append(entries, entry)
	}
	add(1, 1, reason.Connect, reason.OK)
	for n := 2; n <= maxMatches+10; n++ {
		add(n, n, reason.Connect, reason.OK)
		add(n, n, reason.Close, reason.ShellExit)
	}
	add(1, 9999, reason.Close, reason.Killed)
	if slices.Contains(args, "--reverse") {
		slices.Reverse(entries)
		fmt.Fprintln(queries, len(entries))
	}
	for _, entry := range entries {
		_ = json.NewEncoder(os.Stdout).Encode(entry)
	}
}

func TestTheJournalsIndexSelectsWhatReadingItAllDoes(t *testing.T) {
	dir := sitetest.Empty(t)
	self, err := os.ReadFile("/proc/self/exe")
	kit.Check(t, err)
	kit.Check(t, os.WriteFile(dir.Path("journalctl"), self, 0o755))
	t.Setenv("PATH", dir.Path(""))
	t.Setenv("QUERIES", dir.Path("queries"))
	for args, read := range map[string]string{
		"--account=u1":                          "42",
		"--account=u1 --account=u2":             "84",
		"--account=nobody":                      "",
		"--holder=h3":                           "58",
		"--serial=0x1F --since=2026-01-01":      "2",
		"--serial=1F --since=95m":               "2",
		"--account=u1 --reason=killed":          "42",
		"--reason=killed":                       "2",
		"--reason=shell_exit":                   "4020",
		"--reason=ok --from=192.0.2.16/31":      "40",
		"--from=198.51.100.1":                   "",
		"--account=u1 --until=2026-01-02T09:00": "42",
	} {
		filter, err := parse(strings.Fields(args)...)
		kit.Check(t, err)
		query := Query{Filter: filter, Last: 5}
		want, err := selectFrom(Journal{}, query)
		kit.Check(t, err)
		dir.Write("queries", "")
		got, err := Select(Journal{}, query)
		kit.Check(t, err)
		if !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, want %+v", args, got, want)
		}
		if offered := strings.TrimSpace(dir.Read("queries")); offered != read {
			t.Errorf("%s: the journal was asked for %q records, want %q", args, offered, read)
		}
	}
}
