# Included by the Makefile. The packages hold what `make install` installs, so
# the list of files exists once, in units/install.sh.

# telnets-web needs npm. Set PACKAGE_WEB= to leave it out all the same.
PACKAGE_WEB ?= $(if $(shell command -v npm),web)
MAINTAINER  ?= telnetsd maintainers <root@localhost>

# git describe's 1.2.0-3-gabc would count as a prerelease, older than 1.2.0.
PACKAGE_VERSION = $(shell echo '$(VERSION)' | sed -E 's/-([0-9]+-g[0-9a-f]+(-dirty)?|dirty)$$/+\1/; /\+/s/-/./g')

# The machine as nfpm spells it: amd64, arm64, arm7 and so on.
PACKAGE_ARCH = $(patsubst arm,arm$(shell $(GO) env GOARM | cut -c1),$(shell $(GO) env GOARCH))

# Each machine has a folder of its own, so that no package picks up another's program.
PACKAGE_BIN = $(BIN)/package-$(PACKAGE_ARCH)

# nfpm runs on this machine, whatever the package is for.
NATIVE = env -u GOOS -u GOARCH -u GOARM -u CC -u CGO_CFLAGS -u CGO_LDFLAGS

.PHONY: deb rpm have-pam-for-package

deb: PACKAGE_PAM = debian
rpm: PACKAGE_PAM = redhat
deb rpm: have-pam-for-package ## write a package into bin/; honours GOARCH
	@set -e; stage=$$(mktemp -d); trap 'rm -rf "$$stage"' EXIT; \
	for goal in $(PACKAGE_WEB) install; do \
		$(MAKE) -s $$goal DESTDIR="$$stage/root" PREFIX=/usr VERSION='$(VERSION)' BIN='$(PACKAGE_BIN)' \
			HARDEN=yes PAM_FAMILY='$(or $(PAM_FAMILY),$(PACKAGE_PAM))'; \
	done; \
	$(if $(PACKAGE_WEB),,rm -f "$$stage/root/usr/bin/telnets-web";) \
	export GO='$(GO)' VERSION='$(PACKAGE_VERSION)' ARCH='$(PACKAGE_ARCH)' MAINTAINER='$(MAINTAINER)'; \
	sh units/package/arrange.sh $@ "$$stage"; \
	$(NATIVE) $(NFPM) package --config "$$stage/nfpm.yaml" --packager $@ --target '$(BIN)/'

have-pam-for-package:
	@$(HAVE_PAM) || { \
		echo 'A package includes telnets-pam, and $(CC) cannot link libpam.'; \
		echo 'Install a C compiler and libpam0g-dev or pam-devel, both for the machine that the package is for.'; \
		exit 1; \
	} >&2
