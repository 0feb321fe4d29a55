package registry

import (
	"bufio"
	"encoding/json"
	"errors"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/conf/reason"
	"telnetsd/conf/safepath"
)

const (
	pipeSuffix = ".pipe"
	endSuffix  = ".end"
	// maxMessage is PIPE_BUF, up to which the kernel never mixes or splits writes.
	maxMessage = 4096
	// maxDoubt keeps a renewal within that, even if each of its bytes needs an escape.
	maxDoubt = 500
)

// ErrNoSession means that no open connection has that id.
var ErrNoSession = errors.New("no such session")

// A message is one line of JSON on a monitor's pipe. Unlike a pid, the pipe leads to
// that monitor or to nobody, from any PID namespace, and writing to it takes no disk.
type message struct {
	End     *reason.Error `json:"end,omitempty"`
	Renewal Renewal       `json:"renewal,omitzero"`
}

// Renewal says that a judgement has let a session go on.
type Renewal struct {
	Judged time.Time // when the judgement began
	// Doubt is what it could not check. If that is "", RecheckAccount is the rule's setting.
	Doubt          string `json:",omitempty"`
	RecheckAccount time.Duration
}

// End asks a connection's monitor to close it for the given reason.
func End(stateDir, id string, why *reason.Error) error {
	folder, err := openFolder(stateDir, 0)
	if errors.Is(err, os.ErrNotExist) {
		return ErrNoSession
	}
	if err != nil {
		return err
	}
	defer folder.Close()
	err = send(folder, id, message{End: why})
	if errors.Is(err, os.ErrNotExist) {
		return endBySignal(folder, id, why)
	}
	return err
}

// Renew sends each connection its renewal. A monitor that it does not reach takes a
// judgement of its own.
func Renew(stateDir string, renewals map[string]Renewal) {
	folder, err := openFolder(stateDir, 0)
	if err != nil {
		return
	}
	defer folder.Close()
	for id, renewal := range renewals {
		renewal.Doubt = renewal.Doubt[:min(len(renewal.Doubt), maxDoubt)]
		_ = send(folder, id, message{Renewal: renewal})
	}
}

// send writes a message without waiting. It shortens a reason that does not fit.
func send(folder *safepath.Folder, id string, m message) error {
	if !isID(id) {
		return ErrNoSession
	}
	line, err := json.Marshal(m)
	if err != nil {
		return err
	}
	if len(line) >= maxMessage {
		m.End = &reason.Error{Code: m.End.Code, Detail: m.End.Detail[:len(m.End.Detail)*3/4]}
		return send(folder, id, m)
	}
	pipe, err := folder.OpenFile(id+pipeSuffix, unix.O_WRONLY|unix.O_NONBLOCK, 0)
	if err == nil {
		defer pipe.Close()
		// A stopped monitor's pipe fills up, and File.Write would wait for room.
		_, err = unix.Write(int(pipe.Fd()), append(line, '\n'))
	}
	if errors.Is(err, unix.ENXIO) || errors.Is(err, unix.EPIPE) { // The pipe has no reader.
		return ErrNoSession
	}
	return err
}

// listen takes messages until the pipe is closed. The first request to end stands.
func (h *Handle) listen(pipe *os.File) {
	for lines := bufio.NewScanner(pipe); lines.Scan(); {
		var m message
		if json.Unmarshal(lines.Bytes(), &m) != nil {
			continue
		}
		if m.End == nil {
			h.Renew(m.Renewal)
		} else if h.request.CompareAndSwap(nil, m.End) {
			_ = unix.Kill(os.Getpid(), EndSignal)
		}
	}
}

// Renew is the package's Renew for this monitor's own session.
func (h *Handle) Renew(renewal Renewal) {
	select {
	case h.renewals <- renewal:
	default: // An earlier one is still to be read, and the next will follow.
	}
}

// Renewals brings what is given to Renew.
func (h *Handle) Renewals() <-chan Renewal { return h.renewals }

// EndRequest returns the reason that was given to End, or nil if there is none.
func (h *Handle) EndRequest() *reason.Error {
	why := h.request.Load()
	if why == nil { // End leaves a file if the pipe has been deleted.
		data, _ := safepath.Read(h.Path()+endSuffix, safepath.Policy, maxTail)
		_ = json.Unmarshal(data, &why) // Without the file it stays nil.
	}
	return why
}
