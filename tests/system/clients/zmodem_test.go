//go:build system

package clients_test

import (
	"bytes"
	"math/rand/v2"
	"strings"
	"testing"

	"telnetsd/tests/host/hosttest"
)

// awkwardFile is 2 MiB of noise and of the bytes that Telnet treats specially.
func awkwardFile(seed byte) []byte {
	noise := make([]byte, 2<<20)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(noise)
	copy(noise, bytes.Repeat([]byte("\xff\xff\xf4\r\n\r\x00\r\r"), 1000))
	return noise
}

func TestZMODEMArrivesIntactBothWays(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		serve(h)
		defer startTunnel(t, h, documented(t, "stunnel"))()
		download, upload := awkwardFile(1), awkwardFile(2)
		h.WriteFile("/home/alice/report", download, 0o644)
		h.WriteFile("/root/data", upload, 0o644)

		const telnets = "telnets --escape none --identity alice.pem server.example"
		script := manual(t, "telnet.md", "(?s)```sh\n(mkfifo.*?)```")
		for _, client := range []string{telnets, manual(t, "telnet.md", "`(inetutils-telnet -8.*?)`")} {
			// Whichever end of a pipeline finishes last may get SIGPIPE, so only the files count.
			h.Run("set +e; rm -f back report /home/alice/data\n" + strings.ReplaceAll(script, telnets, client) + "true")
			if !bytes.Equal(h.ReadFile("/root/report"), download) {
				t.Errorf("%s: the download differs", client)
			}
			if !bytes.Equal(h.ReadFile("/home/alice/data"), upload) {
				t.Errorf("%s: the upload differs", client)
			}
		}
	})
}
