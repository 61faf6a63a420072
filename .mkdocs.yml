# Build with: mkdocs build --strict -f .mkdocs.yml
site_name: evcompose
site_description: Extreme value mixture models, composed from parts.
# The built site then works from a folder, with no server.
use_directory_urls: false

theme:
  name: readthedocs
  highlightjs: false # It would be fetched from the network.
  navigation_depth: 2
extra_css: [style.css]

nav:
  - Home: index.md
  - Start:
      - tutorial.md
      - choosing.md
      - evmix.md
  - Return levels:
      - levels.md
      - sites.md
      - far-quantiles.md
      - series.md
      - clusters.md
      - gridded.md
  - Models:
      - algebra.md
      - composites.md
      - counts.md
      - sums.md
      - claims.md
      - covariates.md
      - curves.md
      - attribution.md
      - kernels.md
      - psplines.md
      - proofs.md
  - Inference:
      - fitting.md
      - estimators.md
      - diagnostics.md
      - uncertainty.md
      - comparing.md
      - goodness-of-fit.md
      - studies.md
      - gallery.md
  - Files:
      - command-line.md
      - files.md
      - saving.md
  - Inside:
      - extending.md
      - architecture.md
      - benchmarks.md
      - limits.md
      - api.md

validation:
  omitted_files: warn
  anchors: warn

markdown_extensions: [def_list]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_options: { returns_multiple_items: false }
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
