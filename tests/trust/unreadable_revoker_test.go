package trust_test

import (
	"slices"
	"testing"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki/lists"
)

func TestADeltaOfAPartitionThatCannotBeReadLetsNobodyBackIn(t *testing.T) {
	server := start(t)
	gone := server.CA.Client("alice", lists.In(partitionOne))
	server.Write("base.crl", lists.List{Number: 1, Partition: partitionOne}.By(server.CA))
	delta := lists.List{Number: 2, DeltaOf: 1, Partition: partitionOne, Revoked: lists.Of(gone)}
	server.Write("delta.crl", delta.By(server.CA))
	server.Configure(kit.Config{CA: `crls = ["base.crl", "delta.crl"]` + refuseMissing, Policy: kit.Rule("alice")})
	expectAlert(t, server, gone, "cert_revoked")
	server.Write("delta.crl", nil)
	expectAlert(t, server, gone, "crl_missing")
}

func TestAnOfflineRootsCRLThatCannotBeReadLetsNoCABackIn(t *testing.T) {
	server := start(t)
	stolen, spare := server.CA.Intermediate("stolen"), server.CA.Intermediate("spare")
	server.Write("ca.crt", slices.Concat(server.CA.PEM(), stolen.PEM(), spare.PEM()))
	server.Write("root.crl", server.CA.CRL(stolen))
	server.Write("stolen.crl", stolen.CRL())
	server.Configure(kit.Config{
		CA: `crls = ["root.crl", "stolen.crl"]` + "\noffline_root = true" + refuseMissing, Policy: kit.Rule("alice"),
	})
	expectAlert(t, server, stolen.Client("alice"), "cert_revoked")
	server.Write("root.crl", nil)
	expectAlert(t, server, stolen.Client("alice"), "crl_missing")
}
