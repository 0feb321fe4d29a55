# Included by the Makefile: archives of the client for the systems that users sit at.

DIST           ?= $(BIN)/dist
DIST_PLATFORMS ?= linux/amd64 linux/arm64 linux/arm darwin/amd64 darwin/arm64 freebsd/amd64 windows/amd64 windows/arm64

.PHONY: dist

dist: ## write archives of telnets for Linux, macOS, FreeBSD and Windows into bin/dist; needs zip
	@GO='$(GO)' VERSION='$(VERSION)' GO_LDFLAGS='$(GO_LDFLAGS)' sh units/package/dist.sh '$(DIST)' $(DIST_PLATFORMS)
