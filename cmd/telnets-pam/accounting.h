#include <stdint.h>

// A visit is a login, or a failed one, as the host's own records describe it.
struct visit {
	const char *user, *line, *host;
	// address is in network order. An IPv4 address fills the first four bytes.
	unsigned char address[16];
};

// record_failure appends to btmp, through a descriptor that is open for that.
void record_failure(int btmp, const struct visit *visit);

// record_login writes utmp and wtmp, where the host has them. The monitor writes the logout.
void record_login(const struct visit *visit);

// wtmpdb_begin writes the login to wtmpdb, unless the host lacks its library or a PAM
// module has loaded it to do the same. It returns the entry's id, or a negative number.
int64_t wtmpdb_begin(const struct visit *visit, const char *service);

// wtmpdb_end writes the logout of that entry.
void wtmpdb_end(int64_t id);
