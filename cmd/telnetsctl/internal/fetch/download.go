package fetch

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/landlock-lsm/go-landlock/landlock"

	"telnetsd/conf/crl"
)

const (
	// DownloaderName is the argv[0] under which this program downloads one URL.
	DownloaderName = "telnetsctl-download"
	// nobodyID is the uid and gid of a downloader that root started. By
	// convention no file belongs to it.
	nobodyID = 65534

	maxRedirects  = 5
	maxHeaderSize = 64 << 10
	maxErrorSize  = 1 << 10
	// downloaderGrace is how long a downloader may outlive its own timeout.
	downloaderGrace = 10 * time.Second
)

// downloadRequest travels on standard input, since a URL may hold a password.
type downloadRequest struct {
	URL     string
	Timeout time.Duration
	Roots   [][]byte // certificates in DER that count for HTTPS beside the web's roots
}

// download has a confined child process speak DNS, HTTP and TLS. It trusts
// neither the child nor the server: the CRL's signature is what counts.
func download(address *url.URL, issuers []*x509.Certificate, timeout time.Duration) ([]byte, error) {
	wanted := downloadRequest{URL: address.String(), Timeout: timeout}
	// A CA such as step-ca serves its CRL under a certificate of its own. That is no worse
	// than plain HTTP, but a password goes only to a server that the web's roots vouch for.
	if address.User == nil {
		for _, issuer := range issuers {
			wanted.Roots = append(wanted.Roots, issuer.Raw)
		}
	}
	request, err := json.Marshal(wanted)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(context.Background(), max(timeout, timeout+downloaderGrace))
	defer cancel()
	answer, complaint := &cappedBuffer{limit: crl.MaxSize}, &cappedBuffer{limit: maxErrorSize}
	child := exec.CommandContext(ctx, "/proc/self/exe")
	child.Args, child.Dir, child.Env = []string{DownloaderName}, "/", downloaderEnvironment()
	child.Stdin, child.Stdout, child.Stderr = bytes.NewReader(request), answer, complaint
	child.SysProcAttr, child.WaitDelay = &syscall.SysProcAttr{Setsid: true}, downloaderGrace
	err = child.Run()
	switch {
	case answer.full:
		return nil, fmt.Errorf("the answer is larger than the limit of %d MiB", crl.MaxSize>>20)
	case err == nil:
		return answer.data, nil
	case len(complaint.data) > 0:
		return nil, errors.New(strings.TrimSpace(string(complaint.data)))
	}
	return nil, fmt.Errorf("the downloading process failed: %w", err)
}

// downloaderEnvironment passes on the proxy and the web's roots, and nothing else.
func downloaderEnvironment() []string {
	wanted := []string{"HTTP_PROXY", "HTTPS_PROXY", "NO_PROXY", "SSL_CERT_FILE", "SSL_CERT_DIR", "GODEBUG"}
	return slices.DeleteFunc(append([]string{}, os.Environ()...), func(setting string) bool {
		name, _, _ := strings.Cut(setting, "=")
		return !slices.Contains(wanted, strings.ToUpper(name))
	})
}

// cappedBuffer keeps the first limit bytes, and fails a write beyond them.
type cappedBuffer struct {
	data  []byte
	limit int
	full  bool
}

func (b *cappedBuffer) Write(p []byte) (int, error) {
	n := min(len(p), b.limit-len(b.data))
	b.data = append(b.data, p[:n]...)
	if n < len(p) {
		b.full = true
		return n, io.ErrShortWrite
	}
	return n, nil
}

// RunDownloader is the child's main function, and returns its exit status.
func RunDownloader() int {
	var request downloadRequest
	roots, err := confineDownloader()
	if err == nil {
		err = json.NewDecoder(os.Stdin).Decode(&request)
	}
	if err == nil {
		err = request.copyTo(os.Stdout, roots)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 1
	}
	return 0
}

// confineDownloader gives up root, loads the web's roots, and then gives up
// every file but the resolver's. That last step is what keeps the CA's key from
// a downloader that the key's owner started without root.
func confineDownloader() (*x509.CertPool, error) {
	if os.Getuid() == 0 || os.Geteuid() == 0 {
		// Package syscall applies these to all threads.
		err := errors.Join(syscall.Setgroups(nil),
			syscall.Setresgid(nobodyID, nobodyID, nobodyID), syscall.Setresuid(nobodyID, nobodyID, nobodyID))
		if err != nil {
			return nil, fmt.Errorf("cannot become uid %d to download (%w); allow CAP_SETUID and CAP_SETGID",
				nobodyID, err)
		}
	}
	roots, err := x509.SystemCertPool()
	if err != nil {
		// Plain HTTP needs none, and HTTPS then reports an unknown authority.
		roots = x509.NewCertPool()
	}
	resolver := landlock.ROFiles("/etc/resolv.conf", "/etc/hosts", "/etc/nsswitch.conf").IgnoreIfMissing()
	if err := landlock.V5.BestEffort().RestrictPaths(resolver); err != nil {
		return nil, fmt.Errorf("cannot confine the download: %w", err)
	}
	return roots, nil
}

func (r downloadRequest) copyTo(out io.Writer, roots *x509.CertPool) error {
	for _, der := range r.Roots {
		if root, err := x509.ParseCertificate(der); err == nil {
			roots.AddCert(root)
		}
	}
	request, err := http.NewRequestWithContext(context.Background(), http.MethodGet, r.URL, nil)
	if err != nil {
		return err
	}
	// A cache on the way must ask the CA again. Pragma is for those that speak HTTP/1.0.
	request.Header.Set("Cache-Control", "no-cache")
	request.Header.Set("Pragma", "no-cache")
	client := &http.Client{
		Timeout: r.Timeout,
		Transport: &http.Transport{
			Proxy: http.ProxyFromEnvironment,
			// The C library's resolver would load modules that are now out of reach.
			DialContext:            (&net.Dialer{Resolver: &net.Resolver{PreferGo: true}}).DialContext,
			TLSClientConfig:        &tls.Config{RootCAs: roots},
			MaxResponseHeaderBytes: maxHeaderSize,
		},
		CheckRedirect: func(_ *http.Request, earlier []*http.Request) error {
			if len(earlier) > maxRedirects {
				return fmt.Errorf("more than %d redirects", maxRedirects)
			}
			return nil
		},
	}
	response, err := client.Do(request)
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		return wrapped.Err
	} else if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("the server answered %d %s", response.StatusCode, http.StatusText(response.StatusCode))
	}
	_, err = io.Copy(out, response.Body)
	return err
}
