//go:build pam

// sssd's libsss_nss_idmap is loaded only when it is needed, so that the helper
// builds without its header and runs on a host without sssd.

#include <dlfcn.h>
#include <stddef.h>

#include "idmap.h"

static void *find(const char *name) {
	void *library = dlopen("libsss_nss_idmap.so.0", RTLD_NOW);
	return library == NULL ? NULL : dlsym(library, name);
}

int idmap_attributes(const char *user, struct attribute **attributes) {
	int (*call)(const char *, struct attribute **, int *) = find("sss_nss_getorigbyusername");
	// The older call fails if a group has the same name.
	if (call == NULL)
		call = find("sss_nss_getorigbyname");
	int type;
	return call == NULL ? IDMAP_MISSING : call(user, attributes, &type);
}

int idmap_owners(const char *certificate, char ***names) {
	int (*call)(const char *, char ***, int **) = find("sss_nss_getlistbycert");
	int *types;
	return call == NULL ? IDMAP_MISSING : call(certificate, names, &types);
}
