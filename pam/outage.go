package pam

// Unavailable returns ErrDirectoryDown, wrapped, if the database has remote
// sources and none of them answers. Unlike Doubt it believes an sssd that is
// merely offline, which may go on judging passwords from its cache.
func (d Database) Unavailable() (err error) {
	for _, source := range remote(d.sources()) {
		err = d.probe(source)
		if err == nil {
			break
		}
	}
	return err
}
