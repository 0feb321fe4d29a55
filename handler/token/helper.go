package token

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"time"
)

const (
	// exitWait is how long a helper that has answered gets to release the token,
	// and how long one that was killed gets to disappear.
	exitWait = time.Second
	// maxComplaint bounds what is kept of a module's own error output.
	maxComplaint = 300
)

// Helper runs telnets-pkcs11. It passes on this process's environment, from
// which many modules take their settings.
type Helper struct {
	Path   string
	Folder string // the working directory; "" for this process's
	Limit  time.Duration
}

// Ask runs the helper once. It returns within Limit plus two seconds, or sooner
// if ctx ends. The Reply's Verdict holds even with an error.
func (h Helper) Ask(ctx context.Context, request Request) (Reply, error) {
	ctx, cancel := context.WithTimeout(ctx, h.Limit)
	defer cancel()
	var complaint firstBytes
	cmd := exec.Command(h.Path)
	cmd.Dir, cmd.Stderr, cmd.WaitDelay = h.Folder, &complaint, exitWait/2
	replies, err := start(cmd, request)
	if err != nil {
		return Reply{}, fmt.Errorf("cannot run %s: %w", h.Path, err)
	}
	var reply *Reply
	select {
	case reply = <-replies:
	case <-ctx.Done():
		_ = cmd.Process.Kill() // It may have exited by now.
	}
	overdue := ctx.Err() != nil
	var said string
	if reap(cmd) {
		said = complaint.quote()
	}
	switch {
	case reply != nil && reply.Fault == "":
		return *reply, nil
	case reply != nil:
		return *reply, errors.New(reply.Fault + said)
	case overdue:
		err = Overdue(request.Module, h.Limit)
	default:
		err = fmt.Errorf("%s ended without an answer%s; check the module %s", HelperName, said, request.Module)
	}
	return Reply{Verdict: PINInDoubt}, err
}

// Overdue returns the error about a module that has used up its time.
func Overdue(module string, limit time.Duration) error {
	return fmt.Errorf("the module %s did not answer in time (at most %s); check the token and its connection", module, limit)
}

// start runs the helper and sends it the request. The channel yields the reply, or
// closes without one if the helper gives none.
func start(cmd *exec.Cmd, request Request) (<-chan *Reply, error) {
	input, err := cmd.StdinPipe()
	if err != nil {
		return nil, err
	}
	output, err := cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	replies := make(chan *Reply, 1)
	go func() {
		defer close(replies)
		var reply Reply
		decoder := json.NewDecoder(io.LimitReader(output, MaxMessage))
		if json.NewEncoder(input).Encode(request) == nil && decoder.Decode(&reply) == nil {
			replies <- &reply
		}
	}()
	return replies, nil
}

// reap waits for the helper, kills one that lingers, and reports whether it is
// gone. One that is stuck in a device's driver survives even that.
func reap(cmd *exec.Cmd) bool {
	exited := make(chan struct{})
	go func() {
		_ = cmd.Wait() // The reply says more than the status does.
		close(exited)
	}()
	for range 2 {
		select {
		case <-exited:
			return true
		case <-time.After(exitWait):
			_ = cmd.Process.Kill()
		}
	}
	return false
}

// firstBytes keeps the first maxComplaint bytes that are written to it.
type firstBytes struct{ kept []byte }

func (f *firstBytes) Write(p []byte) (int, error) {
	f.kept = append(f.kept, p[:min(len(p), maxComplaint-len(f.kept))]...)
	return len(p), nil
}

// quote returns the first line as an addition to a message, or "".
func (f *firstBytes) quote() string {
	line, _, _ := bytes.Cut(bytes.TrimSpace(f.kept), []byte("\n"))
	if len(line) == 0 {
		return ""
	}
	return fmt.Sprintf(" (its error output starts with %q)", line)
}
