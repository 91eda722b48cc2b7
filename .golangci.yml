version: "2"

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - errorlint
    - gocritic
    - lll
    - misspell
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
  settings:
    lll:
      line-length: 120
      tab-width: 4
    misspell:
      ignore-rules: [ect] # ECN-capable transport
  exclusions:
    presets:
      - std-error-handling
    rules:
      # Go cannot break a struct tag across lines, and a setting's tag holds its help.
      - linters: [lll]
        source: '`setting:"'

formatters:
  enable:
    - gofmt
    - goimports

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
