//go:build pam

// libpam sleeps before it returns a failure, for as long as its modules have asked by
// calling pam_fail_delay. This definition takes the place of libpam's, so the helper
// learns of a wrong password at once, reports it, and only then waits.

static unsigned int longest;

int pam_fail_delay(void *transaction, unsigned int microseconds) {
	if (microseconds > longest)
		longest = microseconds;
	return 0;
}

unsigned int take_fail_delay(void) {
	unsigned int asked = longest;
	longest = 0;
	return asked;
}
