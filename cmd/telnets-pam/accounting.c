//go:build pam

// The records that who, last and lastb read. login writes them for a shell; these
// functions write them for a password that the helper asks for and a command that it runs.

#define _GNU_SOURCE
#include <dlfcn.h>
#include <paths.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>
#include <utmpx.h>

#include "accounting.h"

#define WTMPDB "libwtmpdb.so.0"
// WTMPDB_USER_PROCESS is the library's own number for a login.
#define WTMPDB_USER_PROCESS 3

// FILL copies text to a field that needs no NUL if the text fills it.
#define FILL(field, text) memcpy(field, text, strnlen(text, sizeof field))

static struct utmpx entry_for(const struct visit *visit, short type) {
	struct timeval now;
	gettimeofday(&now, NULL);
	struct utmpx entry;
	memset(&entry, 0, sizeof entry);
	entry.ut_type = type;
	entry.ut_pid = getpid();
	entry.ut_tv.tv_sec = now.tv_sec;
	entry.ut_tv.tv_usec = now.tv_usec;
	FILL(entry.ut_user, visit->user);
	FILL(entry.ut_line, visit->line);
	FILL(entry.ut_host, visit->host);
	// The id is the end of the terminal's name, as sshd has it.
	size_t length = strlen(visit->line);
	FILL(entry.ut_id, visit->line + (length > sizeof entry.ut_id ? length - sizeof entry.ut_id : 0));
	memcpy(entry.ut_addr_v6, visit->address, sizeof entry.ut_addr_v6);
	return entry;
}

void record_failure(int btmp, const struct visit *visit) {
	struct utmpx entry = entry_for(visit, LOGIN_PROCESS);
	if (write(btmp, &entry, sizeof entry) < 0)
		return; // The audit trail has the attempt all the same.
}

void record_login(const struct visit *visit) {
	struct utmpx entry = entry_for(visit, USER_PROCESS);
	// The C library bounds its wait for the lock with a handler of SIGALRM that would
	// not be safe on Go's stacks, so a child does the work.
	sigset_t all, previous;
	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &previous);
	pid_t child = fork();
	if (child == 0) {
		prctl(PR_SET_PDEATHSIG, SIGKILL);
		sigdelset(&all, SIGALRM);
		sigprocmask(SIG_SETMASK, &all, NULL);
		// The monitor finds the logout's entry in utmp. Without one, wtmp would never get a logout.
		if (pututxline(&entry) != NULL)
			updwtmpx(_PATH_WTMP, &entry);
		_exit(0);
	}
	if (child > 0)
		waitpid(child, NULL, 0);
	pthread_sigmask(SIG_SETMASK, &previous, NULL);
}

static uint64_t microseconds(void) {
	struct timeval now;
	gettimeofday(&now, NULL);
	return (uint64_t)now.tv_sec * 1000000 + now.tv_usec;
}

static void *wtmpdb;

int64_t wtmpdb_begin(const struct visit *visit, const char *service) {
	if (dlopen(WTMPDB, RTLD_NOW | RTLD_NOLOAD) != NULL || (wtmpdb = dlopen(WTMPDB, RTLD_NOW)) == NULL)
		return -1;
	int64_t (*login)(const char *path, int type, const char *user, uint64_t time, const char *tty, const char *host,
		const char *service, char **error) = dlsym(wtmpdb, "wtmpdb_login");
	char *error = NULL;
	if (login == NULL)
		return -1;
	return login(NULL, WTMPDB_USER_PROCESS, visit->user, microseconds(), visit->line, visit->host, service, &error);
}

void wtmpdb_end(int64_t id) {
	if (id < 0)
		return;
	int (*logout)(const char *path, int64_t id, uint64_t time, char **error) = dlsym(wtmpdb, "wtmpdb_logout");
	char *error = NULL;
	if (logout != NULL)
		logout(NULL, id, microseconds(), &error);
}
