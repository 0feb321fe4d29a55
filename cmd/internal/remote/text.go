package remote

import "telnetsd/cmd/internal/plaintext"

// oneLine makes a server's text fit to stand in a message.
func oneLine(text string) string { return plaintext.OneLine(text) }
