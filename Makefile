# `make help` lists the targets. Installation honours DESTDIR and the folders below.

PREFIX     ?= /usr/local
BINDIR     ?= $(PREFIX)/bin
SBINDIR    ?= $(PREFIX)/sbin
LIBEXECDIR ?= $(PREFIX)/libexec
DATADIR    ?= $(PREFIX)/share
SYSCONFDIR ?= /etc

# sudo leaves the usual place of a downloaded Go out of PATH.
GO        ?= $(if $(shell command -v go),go,/usr/local/go/bin/go)
BIN       ?= bin
PKGS      ?= ./...
TESTFLAGS ?=
ifndef VERSION
VERSION := $(or $(shell git describe --tags --match 'v*' --dirty 2>/dev/null | cut -c2-),0.1.0)
endif

BUILD    = $(GO) build -trimpath -ldflags '-X main.version=$(VERSION)'
PROGRAMS = telnetsd telnetsctl telnets

# Only telnets-pam needs C. Its sources carry the build tag `pam`.
HAVE_PAM = printf '\043include <security/pam_appl.h>\n' | $(CC) -E - >/dev/null 2>&1
PAM_TAG  = $(shell $(HAVE_PAM) && echo pam)

# Each tool is pinned in a module of its own, so that go.mod lists only what ships.
GOLANGCI_LINT = $(GO) tool -modfile=.tools/golangci-lint/go.mod golangci-lint
NFPM          = $(GO) tool -modfile=.tools/nfpm/go.mod nfpm

.PHONY: build $(PROGRAMS) telnets-pam have-pam web run install uninstall test test-system lint bench clean help

build: $(PROGRAMS) telnets-pam ## put the programs in bin/

$(PROGRAMS):
	CGO_ENABLED=0 $(BUILD) -o $(BIN)/$@ ./cmd/$@

telnets-pam:
	@if $(HAVE_PAM); then set -x; CGO_ENABLED=1 $(BUILD) -tags pam -o $(BIN)/$@ ./cmd/$@; else \
		echo 'Skipping telnets-pam, which password = "pam" and profiles with a command need.'; \
		echo 'To build it, install a C compiler and libpam0g-dev (Debian, Ubuntu) or pam-devel (Fedora, RHEL).'; \
	fi >&2

have-pam:
	@$(HAVE_PAM)

web: ## build bin/telnets-web; needs npm
	$(GO) generate ./cmd/telnets-web/...
	CGO_ENABLED=0 $(BUILD) -o $(BIN)/telnets-web ./cmd/telnets-web

run: ## a shell through TLS and Telnet on loopback, with throw-away credentials
	@$(MAKE) --silent --no-print-directory $(PROGRAMS) </dev/null
	@sh cmd/try.sh $(BIN)

install: build ## install the programs, units, PAM files and manual pages
	@$(INSTALLER) install

uninstall: ## remove what install put in place, except edited files under /etc
	@$(INSTALLER) uninstall

INSTALLER = BIN='$(BIN)' DESTDIR='$(DESTDIR)' PREFIX='$(PREFIX)' BINDIR='$(BINDIR)' SBINDIR='$(SBINDIR)' \
	LIBEXECDIR='$(LIBEXECDIR)' DATADIR='$(DATADIR)' SYSCONFDIR='$(SYSCONFDIR)' sh units/install.sh

# The go command cannot see that a black-box test depends on the programs it
# builds, so results are never taken from its cache.
test: ## test the packages and the built programs; needs no root
	$(GO) test -count=1 -tags '$(PAM_TAG)' $(TESTFLAGS) $(PKGS)

test-system: PKGS = ./tests/host/... ./tests/system/... ./tests/web/...
test-system: ## test in throw-away Debian 12 and 13 hosts, and in Chromium; needs root and npm
	$(if $(filter ./tests/web%,$(PKGS)),$(MAKE) web)
	$(GO) test -count=1 -tags system -p 1 -timeout 60m $(TESTFLAGS) $(PKGS)

lint: ## run golangci-lint
	$(GOLANGCI_LINT) run --build-tags '$(PAM_TAG)' $(PKGS)

bench: ## measure beside OpenSSH, stunnel and telnetd-ssl; needs root
	$(GO) run ./tests/bench $(BENCH)

clean: ## remove bin/
	rm -rf $(BIN)

help:
	@sed -n 's/^\([a-z -]*\):.*## /\1:/p' $(MAKEFILE_LIST) | awk -F: '{ printf "%-12s %s\n", $$1, $$2 }'

-include units/package/package.mk
