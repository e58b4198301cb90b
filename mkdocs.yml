site_name: easbench
# `make docs` gathers the pages there.
docs_dir: build/manual
theme: readthedocs
markdown_extensions:
  - tables
  - toc:
      permalink: true
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [build/linked]
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            heading_level: 3
            members_order: source
validation:
  anchors: warn
not_in_nav: |
  /results/published/
nav:
  - Overview: README.md
  - Using it:
      - docs/running.md
      - docs/reports.md
      - docs/tables.md
      - docs/sharing.md
      - docs/files.md
      - docs/variants.md
      - docs/adding-a-solver.md
      - docs/protocol.md
      - docs/adding-a-problem.md
      - docs/own-policy.md
      - docs/python.md
      - docs/api.md
      - CHANGELOG.md
  - Solvers:
      - docs/solvers.md
      - docs/learned.md
      - docs/decompose.md
      - docs/job-shop.md
      - docs/weights.md
      - docs/nlns.md
      - docs/heatmap.md
      - docs/cvae-opt.md
      - docs/improvement.md
      - docs/gpu.md
  - Results:
      - results/README.md
      - results/findings.md
      - docs/performance.md
  - Developing it:
      - CONTRIBUTING.md
      - docs/architecture.md
      - docs/publishing.md
