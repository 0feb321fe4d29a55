package terminal

import (
	"bytes"
	"fmt"
	"io"
	"strings"
	"testing"

	"telnetsd/iac"
)

func TestRequestsAreAnswered(t *testing.T) {
	refused := []iac.Option{iac.Linemode, iac.Authentication, iac.Encrypt, iac.StartTLS, iac.OldEnviron, 200, 255}
	for name, c := range map[string]struct{ request, want string }{
		"refused for the client":  {say(iac.WILL, refused...) + say(iac.WONT, refused...), say(iac.DONT, refused...)},
		"refused for the server":  {say(iac.DO, refused...) + say(iac.DONT, refused...), say(iac.WONT, refused...)},
		"the client may not echo": {say(iac.WILL, iac.Echo), say(iac.DONT, iac.Echo)},
		"already on":              {say(iac.DO, iac.Echo, iac.SGA), ""},
		"turned off":              {say(iac.DONT, iac.Echo), say(iac.WONT, iac.Echo)},
		"EOR": {
			say(iac.DO, iac.EndOfRecord) + say(iac.WILL, iac.EndOfRecord),
			say(iac.WILL, iac.EndOfRecord) + say(iac.DO, iac.EndOfRecord),
		},
		"TIMING-MARK": {say(iac.DO, iac.TimingMark, iac.TimingMark), say(iac.WILL, iac.TimingMark, iac.TimingMark)},
		"STATUS": {
			say(iac.DO, iac.Status) + say(iac.WILL, iac.NAWS) + sub(iac.Status, "\x01"),
			say(iac.WILL, iac.Status) + say(iac.DO, iac.NAWS) + sub(iac.Status, "\x00\xfb\x01\xfb\x03\xfb\x05\xfd\x1f"),
		},
		"STATUS not agreed":     {sub(iac.Status, "\x01"), ""},
		"AYT":                   {do(iac.AYT), presence},
		"AO":                    {do(iac.AO), do(iac.DM)},
		"commands without work": {do(iac.NOP) + do(iac.DM) + do(iac.GA) + do(iac.EOR) + do(iac.SE) + do(7), ""},
	} {
		r := playSession(t, Options{}, c.request)
		expect(t, name+": typed", r.typed(), "")
		expect(t, name+": sent", r.sent(), c.want)
	}
}

func TestRefusalInTheFirstWordsIsNotAskedAgain(t *testing.T) {
	r := play(t, Options{}, say(iac.DONT, iac.Binary))
	expect(t, "asked", strings.Contains(r.sent(), say(iac.WILL, iac.Binary)), false)
}

func TestLogout(t *testing.T) {
	r := playSession(t, Options{}, "before"+say(iac.DO, iac.Logout)+"after")
	typed, err := io.ReadAll(r)
	expect(t, "typed", string(typed), "before")
	expect(t, "error", err, ErrLogout)
	expect(t, "sent", r.sent(), say(iac.WILL, iac.Logout))
}

var keyCommands = do(iac.IP) + do(iac.BRK) + do(iac.EC) + do(iac.EL) + do(iac.EOF) + do(iac.SUSP) + do(iac.ABORT)

func TestCommandsBecomeKeys(t *testing.T) {
	expect(t, "usual keys", playSession(t, Options{}, keyCommands).typed(), "\x03\x03\x7f\x15\x04\x1a\x1c")

	aborts := 0
	r := playSession(t, Options{
		ControlKey:    func(c iac.Command) (byte, bool) { return c.String()[0], c != iac.BRK },
		OnAbortOutput: func() { aborts++ },
	}, "<"+keyCommands+do(iac.NOP)+do(iac.AO)+">")
	expect(t, "the caller's keys", r.typed(), "<IEEESA>")
	expect(t, "aborts", aborts, 1)
}

func TestCommandsBeforeTheSessionCallNobody(t *testing.T) {
	r := play(t, Options{
		ControlKey:    func(iac.Command) (byte, bool) { panic("ControlKey") },
		OnAbortOutput: func() { panic("OnAbortOutput") },
		OnResize:      func(Size) { panic("OnResize") },
	}, keyCommands+do(iac.AO)+greeting(map[iac.Option]string{iac.NAWS: "\x00\x01\x00\x01"}))
	expect(t, "typed", r.typed(), "\x7f\x15\x04")
}

func TestResizesComeInStreamOrder(t *testing.T) {
	var log bytes.Buffer
	r := playSession(t, Options{OnResize: func(s Size) { fmt.Fprint(&log, s) }},
		naws(1, 1)+say(iac.WILL, iac.NAWS)+"a"+naws(255, 24)+"b"+naws(255, 240)+naws(65535, 65535)+
			"c"+naws(0, 0)+naws(0, 50)+naws(0, 50)+sub(iac.NAWS, "")+sub(iac.NAWS, "\x00\x01\x00\x01\x00")+"d")
	_, err := io.Copy(struct{ io.Writer }{&log}, r)
	check(t, err)
	expect(t, "log", log.String(), "a{255 24}b{255 240}{65535 65535}c{65535 50}d")
	expect(t, "size", r.Info().Size, Size{65535, 50})
}

func TestBinaryIsTrackedForEachDirection(t *testing.T) {
	const in, out = "a\r\n\r\x00\xff\xff", "a\r\xff"
	r := playSession(t, Options{}, in, say(iac.WILL, iac.Binary)+in, say(iac.WONT, iac.Binary)+say(iac.DO, iac.Binary)+in)
	for _, want := range []struct{ typed, sent string }{
		{"a\r\r\xff", "a\r\x00\xff\xff"},
		{"a\r\n\r\x00\xff", say(iac.DO, iac.Binary) + "a\r\x00\xff\xff"},
		{"a\r\r\xff", say(iac.DONT, iac.Binary) + say(iac.WILL, iac.Binary) + "a\r\xff\xff"},
	} {
		typed := make([]byte, len(want.typed))
		_, err := io.ReadFull(r, typed)
		check(t, err)
		_, err = io.WriteString(r, out)
		check(t, err)
		expect(t, "typed", string(typed), want.typed)
		expect(t, "sent", r.sent(), want.sent)
	}
}

func TestLongWrite(t *testing.T) {
	r := playSession(t, Options{})
	n, err := io.WriteString(r, strings.Repeat("\r\n\xff", writeChunk)+"\r")
	check(t, err)
	expect(t, "count", n, 3*writeChunk+1)
	expect(t, "sent", r.sent() == strings.Repeat("\r\n\xff\xff", writeChunk)+"\r\x00", true)
}

func TestFlowControl(t *testing.T) {
	r := playSession(t, Options{}, say(iac.WILL, iac.LFLOW))
	check(t, r.SetFlowControl(true, false))
	expect(t, "before the client agrees", r.sent(), "")
	r.typed()
	expect(t, "once it does", r.sent(), say(iac.DO, iac.LFLOW)+sub(iac.LFLOW, "\x01")+sub(iac.LFLOW, "\x03"))
	check(t, r.SetFlowControl(true, false))
	expect(t, "no change", r.sent(), "")
	check(t, r.SetFlowControl(false, true))
	expect(t, "a change", r.sent(), sub(iac.LFLOW, "\x00")+sub(iac.LFLOW, "\x02"))
}

// endless repeats its text for ever and discards what is written.
type endless string

func (e endless) Read(p []byte) (int, error)  { return copy(p, e), nil }
func (e endless) Write(p []byte) (int, error) { return len(p), nil }

func TestReadAndWriteDoNotAllocate(t *testing.T) {
	r := playSession(t, Options{})
	r.out.mu.Lock()
	r.in.reader.stream, r.out.writer = endless("text\r\n\xff\xff\r"), endless("")
	r.out.mu.Unlock()
	buffer := make([]byte, 100)
	expect(t, "allocations", testing.AllocsPerRun(100, func() {
		n, _ := r.Read(buffer)
		_, _ = r.Write(buffer[:n])
	}), 0)
}
