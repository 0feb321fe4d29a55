#include <sys/types.h>

// A job is a program and the account that it runs as.
struct job {
	char **argv, **env;
	const char *home;
	uid_t uid;
	gid_t gid;
};

// A failure names the step at which a job did not start. step is NULL if it did.
struct failure {
	const char *step;
	int error;
};

// hold_limits makes setrlimit note its arguments for the job, from now on,
// instead of applying them to this process.
void hold_limits(void);

// start_job returns once the program has been executed or has failed to be.
pid_t start_job(const struct job *job, struct failure *failure);
