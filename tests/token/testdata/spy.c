/* A PKCS#11 module that passes every call to SoftHSM, whose path is REAL. It
 * adds a line to $HOME/logins for each PIN, and misbehaves as $HOME/fault says. */
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "pkcs11go.h"

static CK_FUNCTION_LIST real, spy;
static int logged_in;

static FILE *open_at_home(const char *name, const char *mode) {
	char path[4096];
	snprintf(path, sizeof path, "%s/%s", getenv("HOME"), name);
	return fopen(path, mode);
}

static int fault(const char *name) {
	char word[64] = "";
	FILE *file = open_at_home("fault", "r");
	if (file) {
		fgets(word, sizeof word, file);
		fclose(file);
	}
	return strcmp(word, name) == 0;
}

static int exists_at_home(const char *name) {
	FILE *file = open_at_home(name, "r");
	return file && fclose(file) == 0;
}

/* A child keeps the descriptors open, as a thread that is stuck in a driver would.
 * It lasts for as long as $HOME/fork does, and for two minutes at most. */
static void share_descriptors(void) {
	if (!exists_at_home("fork") || fork() != 0)
		return;
	for (int standard = 0; standard < 3; standard++)
		close(standard);
	for (int look = 0; look < 1200 && exists_at_home("fork"); look++)
		usleep(100000);
	_exit(0);
}

static void hang_on(const char *name) {
	if (!fault(name))
		return;
	share_descriptors();
	FILE *file = open_at_home("hung", "w");
	fprintf(file, "%d\n", getpid());
	fclose(file);
	for (;;)
		pause();
}

static CK_RV initialize(CK_VOID_PTR arguments) {
	hang_on("hang-initialize");
	if (fault("chatter")) {
		puts("{\"Fault\": \"chatter\"}");
		fflush(stdout);
	}
	return real.C_Initialize(arguments);
}

static CK_RV finalize(CK_VOID_PTR reserved) {
	hang_on("hang-finalize");
	return real.C_Finalize(reserved);
}

static CK_RV token_info(CK_SLOT_ID slot, CK_TOKEN_INFO_PTR info) {
	CK_RV result = real.C_GetTokenInfo(slot, info);
	if (fault("final-try"))
		info->flags |= CKF_USER_PIN_FINAL_TRY;
	if (fault("locked"))
		info->flags |= CKF_USER_PIN_LOCKED;
	if (fault("no-counter"))
		info->flags &= ~CKF_USER_PIN_COUNT_LOW;
	return result;
}

static CK_RV login(CK_SESSION_HANDLE session, CK_USER_TYPE user, CK_UTF8CHAR_PTR pin, CK_ULONG length) {
	FILE *file = open_at_home("logins", "a");
	fputs("login\n", file);
	fclose(file);
	CK_RV result = real.C_Login(session, user, pin, length);
	logged_in = result == CKR_OK;
	if (logged_in && fault("final-try"))
		fclose(open_at_home("fault", "w"));
	hang_on("hang-login");
	return result;
}

static CK_RV find(CK_SESSION_HANDLE session, CK_OBJECT_HANDLE_PTR objects, CK_ULONG room, CK_ULONG_PTR count) {
	*count = 0;
	return fault("all-private") && !logged_in ? CKR_OK : real.C_FindObjects(session, objects, room, count);
}

static CK_RV sign(CK_SESSION_HANDLE session, CK_BYTE_PTR data, CK_ULONG length, CK_BYTE_PTR out, CK_ULONG_PTR size) {
	hang_on("hang-sign");
	while (fault("touch"))
		usleep(20000);
	if (fault("crash"))
		abort();
	if (fault("device-error"))
		return CKR_DEVICE_ERROR;
	return real.C_Sign(session, data, length, out, size);
}

CK_RV C_GetFunctionList(CK_FUNCTION_LIST_PTR_PTR list) {
	hang_on("hang-load");
	CK_C_GetFunctionList get = (CK_C_GetFunctionList)dlsym(dlopen(REAL, RTLD_NOW), "C_GetFunctionList");
	get(list);
	real = spy = **list;
	spy.C_Initialize = initialize;
	spy.C_Finalize = finalize;
	spy.C_GetTokenInfo = token_info;
	spy.C_Login = login;
	spy.C_FindObjects = find;
	spy.C_Sign = sign;
	*list = &spy;
	return CKR_OK;
}
