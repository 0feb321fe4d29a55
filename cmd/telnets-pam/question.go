//go:build pam

package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	libpam "github.com/msteinert/pam/v2"
	"golang.org/x/sys/unix"

	"telnetsd/cmd/internal/directory"
	"telnetsd/conf/text"
	"telnetsd/pam"
)

// maxMessages bounds the bytes of PAM's messages that a refusal repeats.
const maxMessages = 300

// answer prints the answer to one of pam.Helper's questions.
// It fails if the arguments are not such a question.
func answer(topic pam.Topic, argument string) error {
	var q pam.Question
	if err := json.Unmarshal([]byte(argument), &q); err != nil {
		return err
	}
	// What a module prints must not pass for the answer, nor its children keep the pipe open.
	output, err := unix.FcntlInt(1, unix.F_DUPFD_CLOEXEC, 3)
	if err != nil {
		return err
	}
	if err := unix.Dup3(2, 1, 0); err != nil {
		return err
	}
	var a pam.Answer
	switch topic {
	case pam.TopicDoubt:
		err = directory.Doubt(q.Database, q.Name)
	case pam.TopicGroups:
		a.Member, err = directory.Reconsider(q.Account, q.Groups, q.Unanswered)
	case pam.TopicSID:
		a.SID, err = sidOf(q.Account)
	case pam.TopicCertificate:
		a.Owners, err = ownersOf(q.Certificate)
	case pam.TopicAccount:
		a, err = accountVerdict(q)
	default:
		return errors.New("unknown topic")
	}
	if errors.Is(err, pam.ErrDirectoryUnsure) {
		a = pam.Answer{Unsure: true}
	} else if err != nil {
		a = pam.Answer{Down: strings.TrimPrefix(err.Error(), pam.ErrDirectoryDown.Error()+": ")}
	}
	return json.NewEncoder(os.NewFile(uintptr(output), "answer")).Encode(a)
}

// accountVerdict runs PAM's account stack. It returns an error if there is no verdict.
func accountVerdict(q pam.Question) (pam.Answer, error) {
	if os.Geteuid() != 0 {
		return pam.Answer{}, errors.New("only root can ask PAM about an account")
	}
	var messages transcript
	err := checkAccount(q, &messages)
	code, fromPAM := errors.AsType[libpam.Error](err)
	local := pam.IsLocal(q.Account.Name)
	switch {
	case err == nil:
		return pam.Answer{}, nil
	case errors.Is(err, pam.ErrDirectoryDown):
		return pam.Answer{}, err
	// pam_unix uses the second code for an account that is shut because it was not used in time.
	case code == libpam.ErrNewAuthtokReqd, code == libpam.ErrAuthtokExpired && !local:
		return pam.Answer{Aged: true}, nil
	// pam_exec refuses with ErrSystem, whereas pam_sss means by it that it could not find out.
	case fromPAM && isFault(code), code == libpam.ErrSystem && !local:
		return pam.Answer{}, fmt.Errorf("the PAM service %s gives no verdict: %w", q.Service, err)
	case code == libpam.ErrAuth && messages.showsNologin():
		return pam.Answer{}, errors.New("pam_nologin refuses every account for now")
	}
	// The usual stacks end in pam_deny, which hides what the directory's module said.
	if code != libpam.ErrAcctExpired && !local {
		doubt := directory.Doubt(pam.Accounts, q.Account.Name)
		if errors.Is(doubt, pam.ErrDirectoryDown) || doubt != nil && errors.Is(err, pam.ErrUnknownAccount) {
			return pam.Answer{}, doubt
		}
	}
	cause := err.Error() + messages.summary()
	if expiry := pam.ReadShadow().Expiry(q.Account.Name); expiry != nil {
		cause = expiry.Error()
	}
	return pam.Answer{Refused: cause}, nil
}

// isFault reports whether a code says that a stack could not do its work.
func isFault(code libpam.Error) bool {
	return slices.Contains([]libpam.Error{
		libpam.ErrAuthinfoUnavail, libpam.ErrTryAgain, libpam.ErrModuleUnknown, libpam.ErrOpen, libpam.ErrSymbol,
		libpam.ErrAbort, libpam.ErrService, libpam.ErrBuf,
	}, code)
}

func checkAccount(q pam.Question, messages *transcript) error {
	if err := q.Account.Confirm(); err != nil {
		return err
	}
	// No terminal has been allocated. sshd also gives its own name then.
	t, err := begin(q.Service, q.Account.Name, messages, q.Peer, pam.HelperService)
	if err != nil {
		return fmt.Errorf("%w: %w", pam.ErrDirectoryDown, err)
	}
	defer t.End() //nolint:errcheck // PAM has given its verdict by then.
	if err := t.AcctMgmt(0); err != nil {
		return err
	}
	return checkUser(t, q.Account)
}

// transcript keeps PAM's messages, and answers no prompt.
type transcript []string

// RespondPAM implements libpam.ConversationHandler.
func (t *transcript) RespondPAM(style libpam.Style, message string) (string, error) {
	if style != libpam.ErrorMsg && style != libpam.TextInfo {
		return "", errNoInput
	}
	*t = append(*t, strings.TrimSpace(message))
	return "", nil
}

// showsNologin reports whether the refusal may be pam_nologin's, which some hosts have in
// the account stack. It shows the file, unless that is empty, and bars new logins only.
func (t *transcript) showsNologin() bool {
	return slices.ContainsFunc([]string{"/run/nologin", "/etc/nologin"}, func(path string) bool {
		notice, err := os.ReadFile(path)
		shown := strings.TrimSpace(string(notice))
		return err == nil && (slices.Contains(*t, shown) || shown == "" && len(*t) == 0)
	})
}

func (t *transcript) summary() string {
	all := strings.Join(strings.Fields(strings.Join(*t, " ")), " ")
	if all == "" {
		return ""
	}
	return " (" + text.Printable(all[:min(len(all), maxMessages)]) + ")"
}
