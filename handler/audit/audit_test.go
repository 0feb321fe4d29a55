package audit

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"telnetsd/conf/reason"
)

func TestPeerTextForgesNothing(t *testing.T) {
	var echo bytes.Buffer
	log := Log{File: filepath.Join(t.TempDir(), "audit"), Echo: &echo}
	hostile := "x\" peer=127.0.0.9\nclose ok\x1b[2J\u202e\xff"
	if err := log.Write(Record{Event: reason.Handshake, Reason: reason.NotTLS, Peer: "127.0.0.1", Subject: hostile, Detail: strings.Repeat("d", 1<<20)}); err != nil {
		t.Fatal(err)
	}
	const want = `telnetsd: handshake not_tls peer=127.0.0.1 port=0 connection= subject="x\" peer=127.0.0.9\\nclose ok\\x1b[2J\\u202e` + "\ufffd\" detail="
	if line := echo.String(); !strings.HasPrefix(line, want) || strings.Count(line, "\n") != 1 || len(line) > 2*maxText {
		t.Errorf("the message is %.300q", line)
	}
	var stored Record
	if data, _ := os.ReadFile(log.File); json.Unmarshal(data, &stored) != nil || stored.Subject != Printable(hostile) {
		t.Errorf("the file holds %.300q", data)
	}
}

func TestFileIsNotWrittenThroughALink(t *testing.T) {
	link := filepath.Join(t.TempDir(), "audit")
	if err := os.Symlink(link+".target", link); err != nil {
		t.Fatal(err)
	}
	if err := (Log{File: link}).Write(Record{}); err == nil {
		t.Error("the link was followed")
	}
}

func TestJournalAndFileHaveTheSameFields(t *testing.T) {
	r := Record{PeerPort: 1}
	for name, text := range r.texts() {
		*text = name
	}
	for _, number := range r.numbers() {
		*number = new(int64(0))
	}
	fields := r.journalFields()
	if got := FromJournal(fields); !reflect.DeepEqual(got, r) {
		t.Errorf("read back %+v", got)
	}
	var keys map[string]json.RawMessage
	if data, _ := json.Marshal(r); json.Unmarshal(data, &keys) != nil || len(keys) != reflect.TypeFor[Record]().NumField() {
		t.Fatalf("the JSON is %s", data)
	}
	for key := range keys {
		if key != "time" && fields[fieldPrefix+strings.ToUpper(key)] == "" {
			t.Errorf("the journal lacks %s", key)
		}
	}
}

func TestManualExplainsEveryFieldAndReason(t *testing.T) {
	page, err := os.ReadFile("../../docs/reference/audit.md")
	if err != nil {
		t.Fatal(err)
	}
	var names []string
	for _, stage := range reason.Stages() {
		names = append(names, MessageID(stage))
		for _, code := range stage.Codes() {
			names = append(names, "| `"+string(code)+"` |")
		}
	}
	for field := range reflect.TypeFor[Record]().Fields() {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		names = append(names, "`"+name+"`")
	}
	for _, name := range names {
		if !bytes.Contains(page, []byte(name)) {
			t.Errorf("docs/reference/audit.md lacks %s", name)
		}
	}
}
