// A PAM module that changes the user to the one in its argument, as modules do
// that map many people to one template account.

#include <security/pam_modules.h>

int pam_sm_authenticate(pam_handle_t *pam, int flags, int argc, const char **argv) {
	return pam_set_item(pam, PAM_USER, argv[0]);
}

int pam_sm_acct_mgmt(pam_handle_t *pam, int flags, int argc, const char **argv) {
	return pam_set_item(pam, PAM_USER, argv[0]);
}

int pam_sm_open_session(pam_handle_t *pam, int flags, int argc, const char **argv) {
	return pam_set_item(pam, PAM_USER, argv[0]);
}
