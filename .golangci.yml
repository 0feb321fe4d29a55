version: "2"

run:
  # `make lint` adds the tag `pam` where libpam's headers are installed.
  build-tags: [system]
  allow-serial-runners: true

linters:
  default: standard
  enable:
    - bidichk
    - copyloopvar
    - durationcheck
    - errname
    - errorlint
    - funlen
    - gocheckcompilerdirectives
    - gochecknoinits
    - gocognit
    - gocritic
    - intrange
    - lll
    - makezero
    - misspell
    - modernize
    - nilerr
    - nilnesserr
    - nolintlint
    - predeclared
    - revive
    - unconvert
    - unparam
    - usestdlibvars
    - wastedassign
  settings:
    funlen:
      lines: 70
      statements: 45
    lll:
      line-length: 120
      tab-width: 4
    gocognit:
      min-complexity: 25
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    # Close and printing may go unchecked; where a Close matters, check it.
    presets: [std-error-handling]
    rules:
      # Tables of cases are long.
      - path: _test\.go
        linters: [funlen]
      - path: (^tests/|_test\.go$)
        linters: [lll]
      # A message stays in one piece, so that grep finds it.
      - source: '^([^"`]|"")*("([^"\\]|\\.){60,}"|`[^`]{60,}`)[^"`]*$'
        linters: [lll]
      - linters: [revive]
        text: "^exported: exported method .*\\.(Read|Write|Close|String|Error|Unwrap) "

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [telnetsd]
