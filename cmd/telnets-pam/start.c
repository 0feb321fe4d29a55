//go:build pam

// pam_limits sets limits on the process that calls it, and Go's runtime does not
// survive a small address space or few processes. So this file takes the place of
// libc's setrlimit, and applies what was asked for between fork and exec, where
// Go cannot run code.

#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdint.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "start.h"

// A limit is the kernel's struct rlimit64.
struct limit {
	uint64_t soft, hard;
};

static struct limit held[RLIM_NLIMITS], inherited_files;
static char is_held[RLIM_NLIMITS];
static pid_t holder;

static int exchange_limit(int resource, const struct limit *next, struct limit *previous) {
	return syscall(SYS_prlimit64, 0, resource, next, previous);
}

// Go raises its own limit on open files as it starts, which is after this.
__attribute__((constructor)) static void note_inherited_files(void) {
	exchange_limit(RLIMIT_NOFILE, NULL, &inherited_files);
}

void hold_limits(void) {
	exchange_limit(RLIMIT_NOFILE, &inherited_files, NULL);
	holder = getpid();
}

int set_wide_limit(int resource, const struct limit *wanted) __asm__("setrlimit64");
int set_wide_limit(int resource, const struct limit *wanted) {
	// A module's own child, such as pam_exec's, gets what it asks for.
	if (getpid() != holder || resource < 0 || resource >= RLIM_NLIMITS || wanted->soft > wanted->hard)
		return exchange_limit(resource, wanted, NULL);
	// Raising a limit harms nobody, and the kernel may refuse it: the module
	// must hear of that now.
	struct limit raised;
	exchange_limit(resource, NULL, &raised);
	if (wanted->hard > raised.hard) {
		raised.hard = wanted->hard;
		if (exchange_limit(resource, &raised, NULL) != 0)
			return -1;
	}
	held[resource] = *wanted;
	is_held[resource] = 1;
	return 0;
}

// On 32-bit machines glibc's older call takes 32-bit numbers.
#ifdef __GLIBC__
typedef unsigned long native_limit;
#else
typedef rlim_t native_limit;
#endif

static uint64_t widen(native_limit value) { return value == (native_limit)-1 ? UINT64_MAX : value; }

int set_native_limit(int resource, const native_limit wanted[2]) __asm__("setrlimit");
int set_native_limit(int resource, const native_limit wanted[2]) {
	return set_wide_limit(resource, &(struct limit){widen(wanted[0]), widen(wanted[1])});
}

// become runs in the child, so it makes system calls only. It returns the step
// that failed.
static const char *become(const struct job *job) {
	// As the leader of its own session the program cannot be suspended by ^Z,
	// which nobody could undo.
	if (setsid() < 0 || ioctl(0, TIOCSCTTY, 1) != 0 || dup2(1, 2) < 0)
		return "take the terminal for";
	for (int resource = 0; resource < RLIM_NLIMITS; resource++)
		if (is_held[resource] && exchange_limit(resource, &held[resource], NULL) != 0)
			return "set the limits of";
	if (setgid(job->gid) != 0 || setuid(job->uid) != 0)
		return "take the account's ids for";
	// Only the account can tell whether it may enter its home.
	if (chdir(job->home) != 0 && chdir("/") != 0)
		return "enter a folder for";
	for (int number = 1; number < NSIG; number++)
		signal(number, SIG_DFL);
	sigset_t none;
	sigemptyset(&none);
	sigprocmask(SIG_SETMASK, &none, NULL);
	execve(job->argv[0], job->argv, job->env);
	return "start";
}

pid_t start_job(const struct job *job, struct failure *failure) {
	int outcome[2];
	if (pipe2(outcome, O_CLOEXEC) != 0) {
		*failure = (struct failure){"make a pipe for", errno};
		return -1;
	}
	// Go's signal handlers must not run in the child.
	sigset_t all, previous;
	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &previous);
	pid_t pid = fork();
	if (pid == 0) {
		failure->step = become(job);
		failure->error = errno;
		_exit(write(outcome[1], failure, sizeof *failure) < 0 ? 126 : 127);
	}
	if (pid < 0)
		*failure = (struct failure){"make a process for", errno};
	close(outcome[1]);
	// A successful exec closes the pipe with nothing in it.
	if (read(outcome[0], failure, sizeof *failure) > 0)
		waitpid(pid, NULL, 0);
	close(outcome[0]);
	pthread_sigmask(SIG_SETMASK, &previous, NULL);
	return pid;
}
