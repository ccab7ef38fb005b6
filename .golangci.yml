version: "2"

linters:
  default: standard
  enable:
    - asciicheck
    - bidichk
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errname
    - errorlint
    - funlen
    - gocheckcompilerdirectives
    - gocognit
    - gocritic
    - godox
    - intrange
    - makezero
    - mirror
    - modernize
    - nilnesserr
    - nolintlint
    - nosprintfhostport
    - predeclared
    - reassign
    - revive
    - unconvert
    - unparam
    - usestdlibvars
    - usetesting
    - wastedassign
  settings:
    funlen: {lines: 70, statements: 50}
    gocognit: {min-complexity: 25}
    gocritic:
      disabled-checks: [captLocal] # matrices keep their capital letters
    nolintlint: {require-explanation: true, require-specific: true}
    revive:
      enable-default-rules: true
      rules:
        - name: file-length-limit
          arguments: [{max: 450}]
    depguard:
      rules:
        halpern-is-the-base:
          files: ["**/halpern/*.go", "!$test"]
          list-mode: lax
          allow: [github.com/kedge/kedge/internal/numeric/tuning]
          deny:
            - {pkg: github.com/kedge/kedge, desc: halpern builds on nothing but tuning}
        admm-builds-on-halpern:
          files: ["**/admm/*.go", "!$test"]
          list-mode: lax
          allow: [github.com/kedge/kedge/halpern, github.com/kedge/kedge/internal/numeric/tuning]
          deny:
            - {pkg: github.com/kedge/kedge, desc: admm builds on nothing but halpern and tuning}
        numeric-stands-alone:
          files: ["**/internal/numeric/**", "!$test"]
          list-mode: lax
          allow: [github.com/kedge/kedge/internal/numeric]
          deny:
            - {pkg: github.com/kedge/kedge, desc: kernels and factorisations know nothing of their callers}
        data-knows-no-model:
          files: ["**/internal/data/**", "!$test"]
          deny:
            - {pkg: github.com/kedge/kedge/problems, desc: reading knows no problem}
            - {pkg: github.com/kedge/kedge/consensus, desc: reading knows no method}
            - {pkg: github.com/kedge/kedge/internal/fit, desc: reading knows no loss}
            - {pkg: github.com/kedge/kedge/internal/program, desc: reading knows no program}
        the-runtime-knows-no-model:
          files: ["**/consensus/**", "**/internal/cluster/**", "**/transport/**", "!$test"]
          deny:
            - {pkg: github.com/kedge/kedge/problems, desc: the runtime knows no problem}
            - {pkg: github.com/kedge/kedge/internal/fit, desc: the runtime knows no loss}
            - {pkg: github.com/kedge/kedge/internal/program, desc: the runtime knows no program}
            - {pkg: github.com/kedge/kedge/internal/data/dataset, desc: the runtime knows no file format}
        problems-know-no-cluster:
          files: ["**/problems/**", "!$test"]
          deny:
            - {pkg: github.com/kedge/kedge/internal/cluster, desc: jobs belong in internal/fit and internal/program}
        only-the-api-reaches-the-network:
          files: ["**/{cmd,config,consensus,problems}/**", "**/internal/{cluster,data,fit,numeric,program,ui}/**", "!$test"]
          deny:
            - {pkg: github.com/kedge/kedge/transport, desc: "commands call the API, and the simulator runs the jobs too"}
            - {pkg: github.com/kedge/kedge/internal/launch, desc: "commands call the API, and the simulator runs the jobs too"}
        only-transport-speaks-nats:
          files: ["$all", "!**/transport/**", "!**/internal/testkit/**", "!**/bench/**", "!$test"]
          deny:
            - {pkg: github.com/nats-io, desc: go through transport}
        libraries-have-no-command-line:
          files: ["$all", "!**/{cmd,config}/**", "!**/internal/ui/**", "!$test"]
          deny:
            - {pkg: github.com/spf13, desc: flags belong in cmd and config}
            - {pkg: github.com/kedge/kedge/config, desc: take plain options}
  exclusions:
    generated: strict
    presets: [std-error-handling]

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/kedge/kedge]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

run:
  allow-parallel-runners: true
