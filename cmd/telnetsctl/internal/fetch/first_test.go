package fetch_test

import (
	"slices"
	"testing"

	"telnetsd/cmd/telnetsctl/internal/fetch"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
	"telnetsd/tests/kit/pki/lists"
)

func TestAWrongFirstAnswerBlocksNoLaterFetch(t *testing.T) {
	root := pki.NewCA("root")
	sub, sibling := root.Intermediate("sub"), root.Intermediate("sibling")
	ann, all := sub.Client("ann"), slices.Concat(root.PEM(), sub.PEM(), sibling.PEM())
	right := func(n int64) []byte { return lists.List{Number: n, Revoked: lists.Of(ann)}.By(sub) }
	roots, siblings := lists.List{}.By(root), lists.List{}.By(sibling)
	partition := lists.List{Partition: "http://pki.test/1"}.By(sub)

	for name, wrong := range map[string][]byte{
		"the root's": roots, "a delta": lists.List{Number: 2, DeltaOf: 1}.By(sub),
	} {
		t.Run(name, func(t *testing.T) {
			p := newPublisher(t, all, "", "a.crl")
			p.expect(wrong, fetch.Updated)
			p.expect(right(2), fetch.Updated, "stays in the file")
			last := right(3)
			p.expect(last, fetch.Updated, "stays in the file")
			p.expect(right(2), fetch.Failed, "older than")
			kit.Equal(t, p.Read("a.crl"), string(slices.Concat(last, wrong)))
		})
	}
	t.Run("a right one is neither swapped nor rolled back", func(t *testing.T) {
		p, first := newPublisher(t, all, "", "a.crl"), right(5)
		p.expect(first, fetch.Updated)
		p.expect(right(4), fetch.Failed, "older than")
		p.expect(right(4), fetch.Failed, "older than")
		for _, wrong := range [][]byte{partition, partition, siblings, siblings, roots, roots} {
			p.expect(wrong, fetch.Failed, "the scope differs")
		}
		kit.Equal(t, p.Read("a.crl"), string(first))
	})
	for name, first := range map[string][]byte{"a sibling's": siblings, "a partition": partition} {
		t.Run(name+" may be the right one, and has to be removed", func(t *testing.T) {
			p := newPublisher(t, all, "", "a.crl")
			p.expect(first, fetch.Updated)
			p.expect(right(2), fetch.Failed, "the scope differs", "remove")
		})
	}
	for name, settle := range map[string]func(*publisher){
		"a second answer has agreed": func(p *publisher) { p.expect(roots, fetch.Unchanged) },
		"the file was copied in":     func(p *publisher) { p.Write("a.crl", string(partition)) },
	} {
		t.Run("nothing joins once "+name, func(t *testing.T) {
			p := newPublisher(t, all, "", "a.crl")
			p.expect(roots, fetch.Updated)
			settle(p)
			p.expect(right(2), fetch.Failed, "the scope differs")
			p.expect(right(2), fetch.Failed, "the scope differs")
		})
	}
	t.Run("another file's CRL does not join", func(t *testing.T) {
		p := newPublisher(t, all, "", "a.crl", "sub.crl")
		p.publish("sub.crl", right(5))
		p.expect(roots, fetch.Updated)
		p.expect(right(4), fetch.Failed, "the scope differs")
	})
}
