// Each function returns 0, an errno, or this if the library is not installed.
// The lists end with NULL. The helper answers one question, so nothing is freed.
#define IDMAP_MISSING (-1)

// An attribute is the library's struct sss_nss_kv.
struct attribute {
	char *key, *value;
};

// idmap_attributes lists what the directory holds of a user, such as the SID.
int idmap_attributes(const char *user, struct attribute **attributes);

// idmap_owners lists the users to whom a certificate, in base64, is mapped.
int idmap_owners(const char *certificate, char ***names);
