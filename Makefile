# `make help` lists the targets. Installation honours DESTDIR and the folders below.

PREFIX     ?= /usr/local
BINDIR     ?= $(PREFIX)/bin
SBINDIR    ?= $(PREFIX)/sbin
LIBEXECDIR ?= $(PREFIX)/libexec
DATADIR    ?= $(PREFIX)/share
SYSCONFDIR ?= /etc
# debian, redhat, suse, arch or other. By default the installer looks at the host's PAM files.
PAM_FAMILY ?=

# sudo leaves the usual place of a downloaded Go out of PATH.
GO        ?= $(if $(shell command -v go),go,/usr/local/go/bin/go)
BIN       ?= bin
PKGS      ?= ./...
TESTFLAGS ?=
ifndef VERSION
VERSION := $(or $(shell git describe --tags --match 'v*' --dirty 2>/dev/null | cut -c2-),0.1.0)
endif

# The programs are static and stripped. A distribution may set CGO_ENABLED=1,
# GOFLAGS=-buildmode=pie and its own GO_LDFLAGS.
CGO_ENABLED ?= 0
GO_LDFLAGS  ?= -s -w

STAMPS   = -X main.version=$(VERSION) -X telnetsd/conf/libexec.installed=$(LIBEXECDIR)/telnetsd
BUILD    = $(GO) build -trimpath -ldflags '$(GO_LDFLAGS) $(STAMPS)'
PROGRAMS = telnetsd telnetsctl telnets

# The helpers load C modules. HARDEN=yes links them as packages have them, which compiles everything once more.
BUILD_HELPER = CGO_ENABLED=1 $(GO) build -trimpath $(if $(HARDEN),-buildmode=pie) \
	-ldflags '$(GO_LDFLAGS) $(if $(HARDEN),-bindnow) $(STAMPS)'

# For another machine, the C compiler is the one that Debian and Fedora name after it.
CROSS_CC_amd64   = x86_64-linux-gnu-gcc
CROSS_CC_arm64   = aarch64-linux-gnu-gcc
CROSS_CC_arm     = arm-linux-gnueabihf-gcc
CROSS_CC_riscv64 = riscv64-linux-gnu-gcc
ifeq ($(origin CC),default)
ifneq ($(and $(GOARCH),$(filter-out $(shell $(GO) env GOHOSTARCH),$(GOARCH))),)
export CC = $(or $(CROSS_CC_$(GOARCH)),false)
endif
endif

# Only the helpers need C. The sources of telnets-pam carry the build tag `pam`.
C_LINKS  = printf '\043include <$1>\nint main(void) { return 0; }\n' | \
	$(CC) $(CGO_CFLAGS) -o /dev/null -x c - $(CGO_LDFLAGS) $2 >/dev/null 2>&1
HAVE_CC  = $(call C_LINKS,stdlib.h)
HAVE_PAM = $(call C_LINKS,security/pam_appl.h,-lpam)
PAM_TAG  = $(shell $(HAVE_PAM) && echo pam)

# Each tool is pinned in a module of its own, so that go.mod lists only what ships.
GOLANGCI_LINT = $(GO) tool -modfile=.tools/golangci-lint/go.mod golangci-lint
NFPM          = $(GO) tool -modfile=.tools/nfpm/go.mod nfpm

.PHONY: build $(PROGRAMS) telnets-pam telnets-pkcs11 have-cc have-pam web run install uninstall
.PHONY: test test-system test-arm test-selinux man lint bench clean help

build: $(PROGRAMS) telnets-pam telnets-pkcs11 ## put the programs in bin/

# Go 1.26's new collector writes to one more page for most sizes of object, which costs
# each session 0.16 MiB. telnetsd hardly ever collects. Later releases may lack the switch.
telnetsd: export GOEXPERIMENT ?= $(if $(filter go1.26%,$(shell $(GO) env GOVERSION)),nogreenteagc)

$(PROGRAMS):
	CGO_ENABLED=$(CGO_ENABLED) $(BUILD) -o $(BIN)/$@ ./cmd/$@

telnets-pam:
	@if $(HAVE_PAM); then set -x; $(BUILD_HELPER) -tags pam -o $(BIN)/$@ ./cmd/$@; else \
		echo 'Skipping telnets-pam, which password = "pam" and profiles with a command need.'; \
		echo 'To build it, install a C compiler and libpam0g-dev (Debian, Ubuntu) or pam-devel (Fedora, RHEL).'; \
	fi >&2

telnets-pkcs11:
	@if $(HAVE_CC); then set -x; $(BUILD_HELPER) -o $(BIN)/$@ ./cmd/$@; else \
		echo 'Skipping telnets-pkcs11, which keys in PKCS#11 tokens need. To build it, install a C compiler.'; \
	fi >&2

have-cc:
	@$(HAVE_CC)

have-pam:
	@$(HAVE_PAM)

web: ## build bin/telnets-web; needs npm
	$(GO) generate ./cmd/telnets-web/...
	CGO_ENABLED=$(CGO_ENABLED) $(BUILD) -o $(BIN)/telnets-web ./cmd/telnets-web

run: ## a shell through TLS and Telnet on loopback, with throw-away credentials
	@$(MAKE) --silent --no-print-directory $(PROGRAMS) </dev/null
	@sh cmd/try.sh $(BIN)

install: build ## install the programs, units, PAM files and manual pages
	@$(INSTALLER) install

uninstall: ## remove what install put in place, except edited files under /etc
	@$(INSTALLER) uninstall

INSTALLER = BIN='$(BIN)' DESTDIR='$(DESTDIR)' PREFIX='$(PREFIX)' BINDIR='$(BINDIR)' SBINDIR='$(SBINDIR)' \
	LIBEXECDIR='$(LIBEXECDIR)' DATADIR='$(DATADIR)' SYSCONFDIR='$(SYSCONFDIR)' PAM_FAMILY='$(PAM_FAMILY)' \
	sh units/install.sh

# The go command cannot see that a black-box test depends on the programs it
# builds, so results are never taken from its cache. With -trimpath the tests
# share compiled packages with those programs.
TEST = $(GO) test -count=1 -trimpath

# Many tests wait for one of the product's time limits, so more run at once than there are cores.
# With many more than this, the tests' own clients can come too late for those limits.
TEST_JOBS ?= -p 4 -parallel 4
QUICK_TEST = TELNETSD_TEST_RUN=$$$$-$$(date +%s) $(TEST) $(TEST_JOBS) -timeout 20m -tags '$(PAM_TAG)' $(TESTFLAGS)

test: ## test the packages and the built programs; needs no root
	$(QUICK_TEST) $(PKGS)

# Each test boots two hosts and then mostly waits, so two packages run at a time.
test-system: PKGS = ./tests/host/... ./tests/system/... ./tests/web/...
test-system: ## test in throw-away Debian 12 and 13 hosts, and in Chromium; needs root and npm
	$(if $(filter ./tests/web%,$(PKGS)),$(MAKE) web)
	$(TEST) -tags system -p 2 -timeout 60m $(TESTFLAGS) $(PKGS)

test-arm: ## build the arm64 and armhf packages and log in to them under qemu; needs root
	$(TEST) -tags system -timeout 30m $(TESTFLAGS) ./tests/arm

test-selinux: ## install the packages and log in under an enforcing SELinux, in qemu; needs root
	$(TEST) -tags system -timeout 60m $(TESTFLAGS) ./tests/selinux

# Two of the packages write to telnetsd.8, so they run one at a time.
man: ## bring the manual pages and the completion up to date with the docs and the programs
	$(TEST) -p 1 ./tests/manual ./cmd/telnetsd ./cmd/telnetsctl ./cmd/telnets -run UpToDate -update

lint: ## run golangci-lint
	$(GOLANGCI_LINT) run --build-tags '$(PAM_TAG)' $(PKGS)

bench: ## measure beside OpenSSH, stunnel and telnetd-ssl; needs root
	$(GO) run ./tests/bench $(BENCH)

clean: ## remove bin/
	rm -rf $(BIN)

help:
	@sed -n 's/^\([a-z -]*\):.*## /\1:/p' $(MAKEFILE_LIST) | awk -F: '{ printf "%-12s %s\n", $$1, $$2 }'

-include units/package/package.mk units/package/dist.mk
