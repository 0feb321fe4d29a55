package remote

import (
	"context"
	"errors"
	"io"
	"time"

	"telnetsd/iac/client"
)

// readSize is one full TLS record.
const readSize = 16 << 10

// ErrSilence is how [Listen] reports that nothing arrived.
var ErrSilence = errors.New("the server is silent")

// Listen returns the next data from the server. It fails with [ErrSilence]
// after patience, with the context's error, or with a [client.Error]; a
// close is [client.ErrRemoteClosed].
func Listen(ctx context.Context, conn *client.Conn, patience time.Duration) ([]byte, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	short, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	data := make([]byte, readSize)
	n, err := conn.ReadContext(short, data)
	switch {
	case err == nil:
		return data[:n], nil
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case errors.Is(err, context.DeadlineExceeded):
		return nil, ErrSilence
	case errors.Is(err, io.EOF):
		return nil, client.ErrRemoteClosed
	}
	return nil, err
}

// Type sends text that may be secret, and gives up, closing the connection,
// when the context ends while the server is not reading. A failed write is
// otherwise left for the next read to report, which can tell why it failed.
func Type(ctx context.Context, conn *client.Conn, text string) {
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	_, _ = conn.WriteSensitive([]byte(text))
}
