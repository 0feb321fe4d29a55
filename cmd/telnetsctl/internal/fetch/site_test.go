package fetch_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"telnetsd/cmd/telnetsctl/internal/fetch"
	"telnetsd/cmd/telnetsctl/internal/sitetest"
	"telnetsd/conf"
	"telnetsd/tests/kit"
)

// A publisher is a site whose client_ca "corp" fetches each file from a web server, on a clock of the test's.
type publisher struct {
	*sitetest.Site
	t   *testing.T
	now time.Time

	mu       sync.Mutex
	answers  map[string][]byte
	requests []http.Header
}

func newPublisher(t *testing.T, certificates []byte, lines string, files ...string) *publisher {
	p := &publisher{Site: sitetest.New(t), t: t, now: time.Now().Truncate(time.Second), answers: map[string][]byte{}}
	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.requests = append(p.requests, r.Header)
		_, _ = w.Write(p.answers[r.URL.Path[1:]])
	}))
	t.Cleanup(web.Close)
	var paths, urls []string
	for _, file := range files {
		paths, urls = append(paths, conf.Quote("../"+file)), append(urls, conf.Quote(web.URL+"/"+file))
	}
	p.Write("corp.crt", string(certificates))
	p.Write("conf.d/corp.hcl", fmt.Sprintf("client_ca \"corp\" {\ncertificate = \"../corp.crt\"\ncrls = [%s]\ncrl_urls = [%s]\n%s\n}\n",
		strings.Join(paths, ","), strings.Join(urls, ","), lines))
	return p
}

func (p *publisher) publish(file string, data []byte) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.answers[file] = data
}

func (p *publisher) downloads() []http.Header {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.requests
}

func (p *publisher) fetch(due bool) []fetch.Job {
	p.t.Helper()
	jobs, err := fetch.Run(p.Site.Site, p.Out, fetch.Options{Timeout: time.Minute, Due: due, Now: func() time.Time { return p.now }})
	kit.Check(p.t, err)
	return jobs
}

// expect publishes an answer for the first file, fetches, and checks the status and what is said.
func (p *publisher) expect(answer []byte, want fetch.Status, says ...string) {
	p.t.Helper()
	p.publish("a.crl", answer)
	job := p.fetch(false)[0]
	if job.Status != want || len(says) == 0 && len(job.Warnings) > 0 {
		p.t.Errorf("want %s, got %+v", want, job)
	}
	kit.Contains(p.t, fmt.Sprint(job.Error, job.Warnings), says...)
}

func (p *publisher) load() *conf.Config {
	p.t.Helper()
	cfg, err := p.LoadPolicy()
	kit.Check(p.t, err)
	return cfg
}

// held returns the CRLs of the block "corp".
func (p *publisher) held() []conf.CRL {
	for _, block := range p.load().CAs {
		if block.Name == "corp" {
			return block.CRLs
		}
	}
	return nil
}

func (p *publisher) remove(file string) { kit.Check(p.t, os.Remove(p.Path(file))) }
