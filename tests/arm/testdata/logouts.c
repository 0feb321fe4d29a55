// Prints the lines on which utmp has a logout of the last hour, as the machine's C library reads it.
// It stands in for who, which on Debian 12 for 32-bit ARM shows such an entry with the wrong time.
#include <stdio.h>
#include <time.h>
#include <utmp.h>

int main(void) {
	for (struct utmp *entry; (entry = getutent());) {
		time_t age = time(NULL) - entry->ut_tv.tv_sec;
		if (entry->ut_type == DEAD_PROCESS && age >= 0 && age < 3600)
			printf("%.32s\n", entry->ut_line);
	}
	return 0;
}
