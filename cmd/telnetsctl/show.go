package main

// show ends a command: with its error, or with its result as JSON or as text.
func show[T any](inv *invocation, result T, err error, asText func(*invocation, T)) error {
	switch {
	case err != nil:
		return err
	case inv.json:
		return inv.JSON(result)
	}
	asText(inv, result)
	return nil
}
