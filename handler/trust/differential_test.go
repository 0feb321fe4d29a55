package trust_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"telnetsd/conf/reason"
	"telnetsd/handler/trust"
	"telnetsd/tests/kit/pki"
	"telnetsd/tests/kit/pki/lists"
)

// seedsVariable sets how many PKIs TestAgainstOpenssl makes.
const seedsVariable = "TRUST_SEEDS"

// randomPKI is a root, some CAs and keys below it, clients of each, and CRLs.
type randomPKI struct {
	*rand.Rand
	cas, clients []*pki.Cert
	crls         [][]byte
	story        []string
}

func pick[T any](r *rand.Rand, choices ...T) T { return choices[r.IntN(len(choices))] }

func newRandomPKI(seed uint64) *randomPKI {
	// Unlike RFC 5280, OpenSSL wants a CRL for the root itself. This one covers nothing else.
	const rootOnly = "http://pki.test/root.crl"
	root := pki.NewCA("root", lists.In(rootOnly))
	p := &randomPKI{Rand: rand.New(rand.NewPCG(seed, 0)), cas: lists.Of(root)}
	p.crls = append(p.crls, lists.List{Partition: rootOnly}.By(root))
	points := func() pki.Option {
		return pick(p.Rand, lists.In(), lists.In(partitionOne), lists.In(partitionTwo), lists.In(partitionOne, partitionTwo))
	}
	for i := range p.IntN(4) {
		above := pick(p.Rand, p.cas...)
		var ca *pki.Cert
		switch kind := p.IntN(4); {
		case kind == 0:
			ca = lists.Rollover(above)
		case kind == 1 && above.Parent != nil:
			ca = lists.Certify(pki.NewCA(above.Subject.CommonName, points()), above.Parent)
		default:
			ca = above.Intermediate(fmt.Sprint("sub", i), points())
		}
		p.cas = append(p.cas, ca)
	}
	for i := range 6 {
		p.clients = append(p.clients, pick(p.Rand, p.cas...).Client(fmt.Sprint("client", i), points()))
	}
	for _, c := range slices.Concat(p.cas[1:], p.clients) {
		p.story = append(p.story, fmt.Sprintf("%s from %s in %q", label(c), label(c.Parent), c.CRLDistributionPoints))
	}
	for _, ca := range p.cas {
		for range pick(p.Rand, 0, 1, 1, 1, 2, 2, 3) {
			p.publish(ca)
		}
	}
	return p
}

func label(c *pki.Cert) string { return fmt.Sprintf("%s/%.2x", c.Subject.CommonName, c.SubjectKeyId) }

// publish adds a complete CRL of some scope, and often a delta that may or may not fit it.
func (p *randomPKI) publish(ca *pki.Cert) {
	base := lists.List{
		Number:     int64(2 + p.IntN(2)),
		Only:       pick(p.Rand, 0, 0, 0, lists.OnlyUsers, lists.OnlyCAs),
		Partition:  pick(p.Rand, "", "", "", partitionOne, partitionTwo),
		NamesDelta: p.IntN(2) == 0,
		Stale:      p.IntN(15) == 0,
	}
	delta := lists.List{
		Number: int64(3 + p.IntN(3)), DeltaOf: pick[int64](p.Rand, 1, 2, 2, 2, 3),
		Only: base.Only, Partition: pick(p.Rand, base.Partition, base.Partition, base.Partition, partitionOne),
		Stale: p.IntN(15) == 0,
	}
	var entries []string
	for _, c := range slices.Concat(p.cas[1:], p.clients) {
		// OpenSSL reads a delta only where the base names one, and would not see a removal.
		fate := p.IntN(30)
		if c.Issuer.CommonName != ca.Subject.CommonName || fate > 4 || fate == 4 && !base.NamesDelta {
			continue
		}
		entries = append(entries, fmt.Sprint(label(c), ":", fate))
		switch fate {
		case 0:
			base.Revoked = append(base.Revoked, c)
		case 1:
			base.Held = append(base.Held, c)
		case 2:
			delta.Revoked = append(delta.Revoked, c)
		case 3:
			delta.Held = append(delta.Held, c)
		case 4:
			base.Held, delta.Removed = append(base.Held, c), append(delta.Removed, c)
		}
	}
	p.crls = append(p.crls, base.By(ca))
	p.story = append(p.story, fmt.Sprintf("%s signs %+v with %s", label(ca), base, entries))
	if p.IntN(2) == 0 {
		p.crls = append(p.crls, delta.By(ca))
		p.story = append(p.story, fmt.Sprintf("%s signs %+v", label(ca), delta))
	}
}

// opensslErrors returns what openssl verify finds wrong with each client, or "".
func (p *randomPKI) opensslErrors(t *testing.T) []string {
	dir := t.TempDir()
	write := func(name string, data ...[]byte) string {
		if err := os.WriteFile(filepath.Join(dir, name), slices.Concat(data...), 0o600); err != nil {
			t.Fatal(err)
		}
		return name
	}
	args := []string{
		"verify", "-crl_check_all", "-extended_crl", "-use_deltas", "-no-CApath", "-no-CAstore",
		"-CAfile", write("root", p.cas[0].PEM(), slices.Concat(p.crls...)),
	}
	// OpenSSL 3.0 reads a CA's key identifier only once it has tried that CA for a
	// chain, and until then takes it for the signer of any CRL in its name. So a
	// client of each CA goes first, and its verdict is ignored.
	var primers []string
	for i, ca := range p.cas[1:] {
		args = append(args, "-untrusted", write(fmt.Sprint("ca", i), ca.PEM()))
		primers = append(primers, write(fmt.Sprint("primer", i), ca.Client("primer").PEM()))
	}
	args = append(args, primers...)
	for i, client := range p.clients {
		args = append(args, write(fmt.Sprint("client", i), client.PEM()))
	}
	cmd := exec.Command("openssl", args...)
	var complaints strings.Builder
	cmd.Dir, cmd.Stderr = dir, &complaints
	output, _ := cmd.Output()
	rest, faults := complaints.String(), make([]string, len(p.clients))
	for i := range p.clients {
		if strings.Contains(string(output), fmt.Sprintf("client%d: OK", i)) {
			continue
		}
		var found bool
		faults[i], rest, found = strings.Cut(rest, fmt.Sprintf("error client%d: verification failed", i))
		if !found {
			t.Fatalf("openssl gave no verdict on client %d:\n%s%s", i, output, &complaints)
		}
	}
	return faults
}

// TestAgainstOpenssl holds that under missing_crl = "refuse" we admit nobody whom
// OpenSSL refuses. We refuse more, since we heed every CRL and it picks one.
func TestAgainstOpenssl(t *testing.T) {
	if _, err := exec.LookPath("openssl"); err != nil {
		t.Skip("openssl is not installed")
	}
	seeds, err := strconv.ParseUint(os.Getenv(seedsVariable), 10, 32)
	if err != nil {
		seeds = 60
	}
	verdicts, onlyOpensslAdmits := map[reason.Code]int{}, 0
	for seed := range seeds {
		p := newRandomPKI(seed)
		ca := withCRLs(t, authority("random", p.cas...), p.crls...)
		ca.RefuseMissing = true
		for i, fault := range p.opensslErrors(t) {
			_, err := trust.Verify(trusting(ca), p.clients[i].Chain(), time.Now())
			verdicts[codeOf(err)]++
			if err != nil && fault == "" {
				onlyOpensslAdmits++
			}
			if err == nil && fault != "" {
				t.Errorf("seed %d: we admit client%d, and openssl says: %s\n%s", seed, i, fault, strings.Join(p.story, "\n"))
			}
		}
	}
	t.Logf("our verdicts: %v; of the refused, openssl admits %d", verdicts, onlyOpensslAdmits)
	for _, code := range []reason.Code{reason.OK, reason.CertRevoked, reason.CRLStale, reason.CRLMissing} {
		if verdicts[code] < int(seeds)/10 {
			t.Errorf("only %d verdicts were %s, so the PKIs show little", verdicts[code], code)
		}
	}
	if onlyOpensslAdmits > verdicts[reason.OK] {
		t.Errorf("we refuse %d clients whom openssl admits, and admit %d", onlyOpensslAdmits, verdicts[reason.OK])
	}
}
