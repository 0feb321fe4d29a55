# Included by the Makefile. The packages hold what `make install` installs, so
# the list of files exists once, in units/install.sh.

# telnets-web needs npm. Set PACKAGE_WEB= to leave it out all the same.
PACKAGE_WEB ?= $(if $(shell command -v npm),web)
MAINTAINER  ?= telnetsd maintainers <root@localhost>

# git describe's 1.2.0-3-gabc would count as a prerelease, older than 1.2.0.
PACKAGE_VERSION = $(shell echo '$(VERSION)' | sed -E 's/-([0-9]+-g[0-9a-f]+(-dirty)?|dirty)$$/+\1/; /\+/s/-/./g')

.PHONY: deb rpm have-pam-for-package

deb rpm: have-pam-for-package build $(PACKAGE_WEB) ## write a package into bin/
	@set -e; stage=$$(mktemp -d); trap 'rm -rf "$$stage"' EXIT; \
	$(MAKE) -s install DESTDIR="$$stage/root" PREFIX=/usr VERSION='$(VERSION)'; \
	sh units/package/arrange.sh $@ "$$stage"; \
	STAGE="$$stage" VERSION='$(PACKAGE_VERSION)' ARCH="$$($(GO) env GOARCH)" MAINTAINER='$(MAINTAINER)' \
		env -u GOARCH -u CC $(NFPM) package --config units/package/nfpm.yaml --packager $@ --target '$(BIN)/'

have-pam-for-package:
	@$(HAVE_PAM) || { echo 'A package includes telnets-pam: install a C compiler and libpam0g-dev or pam-devel.' >&2; exit 1; }
