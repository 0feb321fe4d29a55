# Included by the Makefile. The packages hold what `make install` installs, so
# the list of files exists once, in units/install.sh.

# telnets-web needs npm. Set PACKAGE_WEB= to leave it out all the same.
PACKAGE_WEB ?= $(if $(shell command -v npm),web)

.PHONY: deb rpm

deb rpm: have-pam-for-package build $(PACKAGE_WEB) ## write a package into bin/
	@set -e; stage=$$(mktemp -d); trap 'rm -rf "$$stage"' EXIT; \
	$(MAKE) -s install DESTDIR="$$stage/root" PREFIX=/usr VERSION='$(VERSION)'; \
	sh units/package/arrange.sh $@ "$$stage"; \
	STAGE="$$stage" VERSION='$(VERSION)' ARCH="$$($(GO) env GOARCH)" MAINTAINER='$(MAINTAINER)' \
		env -u GOARCH -u CC $(NFPM) package --config units/package/nfpm.yaml --packager $@ --target '$(BIN)/'

MAINTAINER ?= telnetsd maintainers <root@localhost>

.PHONY: have-pam-for-package
have-pam-for-package:
	@$(HAVE_PAM) || { echo 'A package includes telnets-pam: install a C compiler and libpam0g-dev or pam-devel.' >&2; exit 1; }
